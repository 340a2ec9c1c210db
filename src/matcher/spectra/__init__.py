"""Spectra, their metadata and their cleaning."""
