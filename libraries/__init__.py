"""Data that ships with chopmatch: the starter list, the reaction table and the catalogue of sources."""
