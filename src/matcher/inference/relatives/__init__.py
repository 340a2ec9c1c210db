"""Features that are other compounds of one kind: homologous series, and families of like spectra."""
