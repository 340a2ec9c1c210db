"""For each spectrum, as much as is sure: a structure, a lipid species, a class or a formula."""
