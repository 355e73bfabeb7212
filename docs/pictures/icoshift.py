"""Pictures of the wine spectra, for the README and the MisaIcoshift guide."""

import matplotlib.pyplot as plt

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import MisaIcoshift
from specalign.plot import AlignmentDisplay, SegmentEdgeDisplay, SegmentShiftDisplay

wine = load("icoshift/wine_nmr")
X, aligner = wine["X"], MisaIcoshift(x_axis=wine["ppm"]).fit(wine["X"])

figure, panels = plt.subplots(
    2, 2, figsize=(9, 3.6), sharex="col", sharey="col", width_ratios=[3, 2], layout="constrained"
)
for column, x_range in zip(panels.T, [(2.68, 2.95), (1.32, 1.43)], strict=True):
    AlignmentDisplay.from_estimator(aligner, X, x_range=x_range, xlabel="ppm", ax=column)
save(figure, "wine")

figure, panels = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")
SegmentShiftDisplay.from_estimator(aligner, X, xlabel="ppm", ax=panels[2])
SegmentEdgeDisplay.from_estimator(aligner, X, x_range=(1.3, 2.2), xlabel="ppm", ax=panels[:2])
panels[1].set_xlabel("")
save(figure, "icoshift")
