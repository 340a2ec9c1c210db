"""The sources of evidence. Each gives terms for every leaf of the tree, and fitted weights make one column of them."""
