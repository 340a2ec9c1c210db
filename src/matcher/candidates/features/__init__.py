"""What is measured about each pair of query and candidate."""
