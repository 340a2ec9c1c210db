"""The evidence that a run adds to its spectra, and the rounds that weigh it."""
