"""Polystyrene from 19 instruments and set-ups, before and after RegisterSpec."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import RegisterSpec
from specalign.plot import PeakShiftDisplay

data = load("register/polystyrene_instruments")
x, X = data["x"], data["X"]
aligner = RegisterSpec([620.9, 1001.4, 1155.3, 1602.3], x_axis=x, max_shift="auto").fit(X)

figure, axes = plt.subplot_mosaic("ab;cc", figsize=(8, 5.5), layout="constrained")
shown = (x >= 975) & (x <= 1055)
for panel, title, spectra in (("a", "As measured", X), ("b", "Registered", aligner.transform(X))):
    bands = spectra[:, shown] - spectra[:, shown].min(axis=1, keepdims=True)
    axes[panel].plot(x[shown], (bands / np.ptp(bands, axis=1, keepdims=True)).T, "#0072B2", lw=0.7)
    axes[panel].set(title=title, xlabel="Raman shift (cm$^{-1}$)", yticks=[], xlim=(975, 1055))
axes["a"].set_ylabel("Scaled intensity")
PeakShiftDisplay.from_estimator(aligner, X, xlabel="Raman shift (cm$^{-1}$)", ax=axes["c"])
axes["c"].set_ylabel("Shift (cm$^{-1}$)")
save(figure, "register")
