"""Draw the picture of the normalisers' guide, from the urine spectra of MetaboLights MTBLS1."""

import matplotlib.pyplot as plt

from benchmarks.measure import load
from docs.pictures.drawing import save
from specalign import HistogramMatchNormalizer
from specalign.plot import DilutionFactorDisplay, IntensityHistogramDisplay

if __name__ == "__main__":
    X = load("normalize/urine_cohort")["X"]
    normalizer = HistogramMatchNormalizer().fit(X)
    row = int(normalizer.dilution_factors_.argsort()[5])
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.5), width_ratios=(3, 2), layout="constrained"
    )
    IntensityHistogramDisplay.from_estimator(normalizer, X, row=row, ax=left)
    DilutionFactorDisplay.from_estimator(normalizer, ax=right)
    left.set_title("A dilute sample, slid onto the reference")
    right.set_title(f"The factors of {len(X)} urine samples")
    save(figure, "normalize")
