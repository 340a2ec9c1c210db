"""Writers of search results."""
