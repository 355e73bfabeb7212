import numpy as np

from specalign import TraceVectorizer
from specalign.datasets import make_lcms_cohort
from tests.contract.case import Case


def runs():
    """Runs as one array, each less as many of its weakest points as that takes."""
    X = make_lcms_cohort(4, 8, 120, drift=3, noise=0.3, random_state=0).X
    size = min(map(len, X))
    return np.array([run[np.sort(np.argsort(run[:, 2])[-size:])] for run in X])


CASES = [Case("vectorizer", TraceVectorizer(), runs, takes_runs=True)]
