"""The parts of reading a feature table: its header, its cells, and which of its columns are samples."""
