"""The picture in docs/vectorizer.md: twelve real runs, their drift, and one substrate of FAAH."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.measure import fetched
from docs.pictures.drawing import save
from specalign import TraceVectorizer
from specalign.datasets import fetch_faah_lcms
from specalign.plot import DriftDisplay, FeatureDisplay

mice = fetched(fetch_faah_lcms)
vectorizer = TraceVectorizer().fit(mice.X)
features = vectorizer.features_
oleoyl = np.where(np.abs(features["mz"] - 326.2) < 0.3, features["height"], 0).argmax()
groups = np.where(mice.y, "knock-out", "wild type")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
DriftDisplay.from_estimator(vectorizer, mice.X, ax=left)
FeatureDisplay.from_estimator(vectorizer, mice.X, feature=oleoyl, y=groups, ax=right)
left.set(title="The drift of each run", xlabel="Time (s)", ylabel="Shift (s)")
right.set(title=f"The column {right.get_title()}", xlabel="Corrected time (s)")
save(figure, "vectorizer")
