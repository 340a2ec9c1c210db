"""Polymers, clusters and additives: what is no part of a sample."""
