"""Files of spectra: a module for each format, and one axis for them all."""
