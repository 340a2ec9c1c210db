"""Making the weights from labelled spectra. Nothing outside this folder imports torch."""
