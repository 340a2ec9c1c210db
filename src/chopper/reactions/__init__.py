"""Metabolic reactions and their products."""
