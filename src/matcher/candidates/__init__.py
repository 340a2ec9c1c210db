"""Which structures a query could be, and as which ion."""
