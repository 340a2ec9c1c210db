"""From spectra and libraries to ranked hits, in stages that run one way. pipeline.py joins them."""
