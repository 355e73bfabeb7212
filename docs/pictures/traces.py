"""The picture in docs/traces.md: a window of a real time-of-flight run, as the default sees it."""

import matplotlib.pyplot as plt

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import TraceSegmenter
from specalign.plot import ElutionProfileDisplay, TraceMapDisplay

X = load("traces/annotated_tof")["colliding_X"]
segmenter = TraceSegmenter().fit(X)
figure, axes = plt.subplot_mosaic("AB;AC", figsize=(10, 5), layout="constrained")
close = (885.44, 885.58)
TraceMapDisplay.from_estimator(segmenter, X, mz_range=(884.2, 887.8), ax=axes["A"])
TraceMapDisplay.from_estimator(segmenter, X, mz_range=close, ax=axes["B"])
ElutionProfileDisplay.from_estimator(segmenter, X, mz_range=close, ax=axes["C"])
axes["A"].set(title="Two peptides whose isotopes collide", xlabel="Time (s)")
axes["B"].set(title="No valley parts them, but the m/z steps aside", xlabel="")
axes["C"].set(xlabel="Time (s)", xlim=axes["B"].get_xlim())
save(figure, "traces")
