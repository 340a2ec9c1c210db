"""Comparing two spectra, and two series of collision energies."""
