"""What the user sets for a search, and the numbers that we set by hand."""
