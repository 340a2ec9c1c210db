"""What a run shows of itself, through the features that are sure."""
