"""From spectra and libraries to ranked hits."""
