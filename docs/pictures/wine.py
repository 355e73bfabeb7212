"""The README's picture: wine spectra before and after MisaIcoshift."""

import matplotlib.pyplot as plt

from benchmarks.measure import fetched
from docs.pictures.drawing import save
from specalign import MisaIcoshift
from specalign.datasets import fetch_wine_nmr
from specalign.plot import AlignmentDisplay

REGIONS = {
    "succinic acid": (2.612, 2.665),
    "acetic acid": (2.055, 2.087),
    "lactic acid, and a satellite of ethanol": (1.302, 1.425),
}

wine = fetched(fetch_wine_nmr)
aligner = MisaIcoshift(x_axis=wine.x_axis).fit(wine.X)

figure, panels = plt.subplots(
    2, 3, figsize=(9, 3.8), sharex="col", sharey="col", width_ratios=[3, 2, 5], layout="constrained"
)
for column, (name, x_range) in zip(panels.T, REGIONS.items(), strict=True):
    AlignmentDisplay.from_estimator(aligner, wine.X, x_range=x_range, xlabel="ppm", ax=column)
    for panel, title in zip(column, (name, ""), strict=True):
        panel.set(title=title, ylabel="", yticks=[])
        panel.locator_params(axis="x", nbins=4)
panels[0, 0].set_ylabel("Before")
panels[1, 0].set_ylabel("After")
save(figure, "wine")
