"""The structure side of the learned model: predicted intensities and the structure embedding."""
