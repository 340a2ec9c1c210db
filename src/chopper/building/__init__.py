"""From structure records to a finished library."""
