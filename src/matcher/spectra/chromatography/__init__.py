"""From the scans of a run to its features: one for each precursor and chromatographic peak."""
