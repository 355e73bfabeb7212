"""The picture in docs/traces.md: three real runs, as the default sees them."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import TraceSegmenter
from specalign.plot import ElutionProfileDisplay, TraceMapDisplay

runs = load("traces/real_runs")
gc, extract = (
    np.column_stack([runs[f"{name}_{column}"] for column in ("mz", "rt", "intensity")])
    for name in ("quadrupole_gc", "orbitrap_extract")
)
tof = load("traces/annotated_tof")["colliding_X"]
figure, axes = plt.subplot_mosaic("AB;CD", figsize=(10, 6.5), layout="constrained")

TraceMapDisplay.from_estimator(TraceSegmenter().fit(tof), tof, mz_range=(884.2, 887), ax=axes["A"])
window = {"mz_range": (110, 150), "time_range": (755, 805)}
TraceMapDisplay.from_estimator(TraceSegmenter().fit(gc), gc, **window, ax=axes["B"])
segmenter = TraceSegmenter().fit(extract)
for name, least in (("C", 0), ("D", 0.5)):
    ElutionProfileDisplay.from_estimator(
        segmenter, extract, mz_range=(190, 230), min_confidence=least, ax=axes[name]
    )
titles = (
    "Time of flight: two peptides whose isotopes collide",
    "GC-MS at unit resolution: peaks two scans wide",
    "Orbitrap, m/z 190 to 230: every trace",
    "The same, with min_confidence=0.5",
)
for ax, title in zip(axes.values(), titles, strict=True):
    ax.set(title=title, xlabel="Time (s)")
save(figure, "traces")
