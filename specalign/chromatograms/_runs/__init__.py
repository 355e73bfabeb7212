"""The work across runs: the reference, the global fits, the peaks and their areas."""
