"""Mass spectrometry files: the points of a run, and groups of chromatograms."""
