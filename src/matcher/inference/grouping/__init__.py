"""Which features of a run are ions of one compound."""
