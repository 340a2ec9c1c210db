"""A structure chopped and predicted: the record that a library stores, and the spectra that follow from it."""
