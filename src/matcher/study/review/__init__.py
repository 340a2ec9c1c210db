"""A study as a file, and what a reviewer decides of it."""
