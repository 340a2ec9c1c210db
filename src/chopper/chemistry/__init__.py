"""Formulas, adducts and standardised structures."""
