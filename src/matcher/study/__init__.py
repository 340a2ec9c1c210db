"""A whole study: annotating it, comparing its groups, and its review."""
