"""What a result is good for: cutting the data by it, comparing cycles, and judging it."""
