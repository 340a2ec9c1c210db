"""New structures from known ones: by exchanging their parts, by small changes, and from building blocks."""
