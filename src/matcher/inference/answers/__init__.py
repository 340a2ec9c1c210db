"""Each feature's answer, as a view of the probabilities."""
