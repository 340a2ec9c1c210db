"""Scores: how well a candidate explains a spectrum."""
