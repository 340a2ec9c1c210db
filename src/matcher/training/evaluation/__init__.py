"""How well each score names labelled spectra."""
