"""Lists of structures that are searched without a build."""
