"""From scores to ranked hits."""
