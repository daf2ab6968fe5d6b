"""What is said of the runs beyond their times."""
