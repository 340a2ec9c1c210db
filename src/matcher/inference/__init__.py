"""From scored candidates to probabilities, and from those to the hits of `search` and the answers of `annotate`."""
