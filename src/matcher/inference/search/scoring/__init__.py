"""From features to scores and a confidence."""
