"""mzTab-M 2.0, for a search and for a study."""
