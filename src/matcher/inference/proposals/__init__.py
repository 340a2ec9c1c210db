"""Structures that no list has: as answers of their own, and as the rivals that a name must beat."""
