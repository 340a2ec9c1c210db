"""Figures: matplotlib for files, and SVG for pages."""
