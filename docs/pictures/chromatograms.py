"""One plasma peptide before and after alignment, its path, and the drift of its run."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import ChromatogramAligner
from specalign.plot import GlobalFitDisplay, GroupDisplay, SimilarityDisplay

data = load("chromatograms/plasma_12runs")
X = np.concatenate([data["t"][:, :, None], data["X"]], axis=2)[[0, 8]]
aligner = ChromatogramAligner(0, time_channel=True, expected_times=data["apex"][0]).fit(X)
chosen = {"run": 1, "analyte": 81}

layout = [["before", "path"], ["after", "path"], ["drift", "drift"]]
figure, axes = plt.subplot_mosaic(
    layout, figsize=(10, 7), height_ratios=[1, 1, 1.2], layout="constrained"
)
axes["after"].sharex(axes["before"])
GroupDisplay.from_estimator(aligner, X, ax=[axes["before"], axes["after"]], **chosen)
SimilarityDisplay.from_estimator(aligner, X, ax=axes["path"], **chosen)
GlobalFitDisplay.from_estimator(aligner, X, run=1, ax=axes["drift"])
save(figure, "chromatograms")
