"""The evidence that needs no run. Each source gives terms for a tree's leaves, which fitted weights add up."""
