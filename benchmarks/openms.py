"""Handing runs and settings to pyopenms."""

import numpy as np
import pyopenms


def as_experiment(X):
    """Return points, which are in order of time, as the scans that pyopenms takes."""
    experiment = pyopenms.MSExperiment()
    for scan in np.split(X, np.flatnonzero(np.diff(X[:, 1])) + 1):
        spectrum = pyopenms.MSSpectrum()
        spectrum.setRT(float(scan[0, 1]))
        spectrum.set_peaks((scan[:, 0].copy(), scan[:, 2].astype(np.float32)))
        experiment.addSpectrum(spectrum)
    return experiment


def configured(algorithm, **values):
    """Set parameters of an algorithm, and silence it."""
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    if hasattr(algorithm, "setLogType"):
        algorithm.setLogType(pyopenms.LogType.NONE)
    return algorithm
