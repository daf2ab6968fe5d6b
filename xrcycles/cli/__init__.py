"""The command line: its arguments, its files, its report, and the command itself."""
