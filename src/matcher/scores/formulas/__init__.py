"""Molecular formulas from a spectrum, whether or not a library has the compound."""
