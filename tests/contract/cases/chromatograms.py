import numpy as np

from specalign import ChromatogramAligner
from specalign.datasets import make_chromatograms
from tests.contract.case import Case


def runs():
    X = make_chromatograms(5, 14, 3, 110, random_state=0).X
    X[:, 2, -1] = X[1:3, 4, :, 100:] = X[3, 5] = np.nan
    return X


def groups():
    return make_chromatograms(7, 1, 4, random_state=0).X[:, 0, 1:]


def traces():
    return groups().sum(axis=1)


CASES = [
    Case("chromatograms", ChromatogramAligner(), lambda: runs()[:, :, 1:]),
    Case("chromatograms-classic", ChromatogramAligner(method="classic"), groups),
    Case("chromatograms-areas", ChromatogramAligner(output="areas"), traces),
]
