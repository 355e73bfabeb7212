"""The picture of the MisaIcoshift guide: segment edges and shifts of the wine spectra."""

import matplotlib.pyplot as plt

from benchmarks.measure import fetched
from docs.pictures.drawing import save
from specalign import MisaIcoshift
from specalign.datasets import fetch_wine_nmr
from specalign.plot import SegmentEdgeDisplay, SegmentShiftDisplay

wine = fetched(fetch_wine_nmr)
X = wine.X[wine.metadata["pH"].argsort()]
aligner = MisaIcoshift(x_axis=wine.x_axis).fit(X)

figure, panels = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")
SegmentShiftDisplay.from_estimator(aligner, X, xlabel="ppm", ax=panels[2])
SegmentEdgeDisplay.from_estimator(aligner, X, x_range=(1.29, 2.2), xlabel="ppm", ax=panels[:2])
panels[1].set_xlabel("")
panels[2].set_ylabel("Wine, by pH")
save(figure, "icoshift")
