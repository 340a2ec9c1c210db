"""Libraries of measured spectra."""
