"""The tree of all that each feature may be, grown from searched spectra."""
