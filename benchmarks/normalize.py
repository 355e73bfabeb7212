"""Accuracy and speed of the two normalisers."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.base import clone

from benchmarks.measure import Table, load, seconds
from specalign import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer

# Takes training and test rows, and returns the factors of the test rows.
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]

FAULTS = {
    "noise": {"noise": 0.05},
    "heavy noise": {"noise": 0.5},
    "shifts": {"shift": 0.03},
    "extra peaks": {"extra": 2.0},
    "broad lines": {"broadening": 0.002},
    "offset": {"noise": 0.05, "offset": 0.1},
    "noise, shifts and peaks": {"noise": 0.05, "shift": 0.03, "extra": 2.0},
}
FAULTS_EXPLAINED = (
    "Each test row is diluted by a known factor from 1/8 to 2. Noise is white, at 5 % of the "
    "median intensity (heavy: 50 %). Shifts move 30 stretches by up to 0.03 ppm each. Extra peaks "
    "are 24 lines among the sugars, with twice the row's area. Broad lines gain 0.002 ppm of half "
    "width. The offset is 10 % of the median intensity, with noise. Figures are the error of the "
    "factor in %, median / 95th percentile. Classic has bounds of 0.01 and 100; buckets are "
    "0.04 ppm wide."
)


def numpy_pqn(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return the median quotient to the median spectrum, as most packages compute it."""
    reference = np.median(train, axis=0)
    return np.median(test[:, reference != 0] / reference[reference != 0], axis=1)


def methods(ppm: np.ndarray) -> dict[str, Method]:
    """Return the methods to compare, by name."""

    def of(normalizer) -> Method:
        return lambda train, test: clone(normalizer).fit(train).dilution_factors(test)

    return {
        "histogram match": of(HistogramMatchNormalizer()),
        "classic": of(HistogramMatchNormalizer(method="classic", factor_bounds=(0.01, 100))),
        "PQN": of(ProbabilisticQuotientNormalizer()),
        "PQN, buckets": of(ProbabilisticQuotientNormalizer(bucket_width=0.04, x_axis=ppm)),
        "NumPy PQN": numpy_pqn,
        "total area": lambda train, test: test.sum(axis=1) / np.median(train.sum(axis=1)),
    }


def spoil(X, ppm, seed, noise=0.0, shift=0.0, extra=0.0, broadening=0.0, offset=0.0):
    """Return diluted copies of the rows with some faults, and their dilution factors."""
    rng = np.random.default_rng(seed)
    factors = np.exp(rng.uniform(np.log(1 / 8), np.log(2), len(X)))
    spoilt, columns, step = X.copy(), np.arange(len(ppm)), np.median(np.abs(np.diff(ppm)))
    for row in spoilt:
        if shift:
            reach = int(shift / step)
            stretches = np.searchsorted(np.sort(rng.integers(0, len(row), 29)), columns)
            moves = rng.integers(-reach, reach + 1, 30)[stretches]
            row[:] = row.take(columns + moves, mode="clip")
        if broadening:
            line = 1 / (1 + (np.arange(-200, 201) * step / broadening) ** 2)
            row[:] = np.convolve(row, line / line.sum(), "same")
        if extra:
            centres, heights = rng.uniform(3.2, 3.95, (24, 1)), rng.uniform(0.2, 1, 24)
            peaks = heights @ (1 / (1 + ((ppm - centres) / 0.0015) ** 2))
            row += peaks * (extra * row.sum() / peaks.sum())
    background = np.median(X) * (offset + noise * rng.normal(size=X.shape))
    return spoilt * factors[:, None] + background, factors


def summary(ratios: np.ndarray) -> str:
    """Return the median and the 95th percentile of the errors, in %."""
    errors = 100 * np.abs(np.log(np.maximum(ratios, 1e-9)))
    return f"{np.median(errors):.1f} / {np.quantile(errors, 0.95, method='nearest'):.1f}"


def other_people() -> Table:
    """Measure how well a factor survives faults when the reference is other samples."""
    data = load("normalize/urine_cohort")
    X, ppm, compared = data["X"].astype(float), data["ppm"], methods(data["ppm"])
    train, test, rows = X[::2], X[1::2], []
    for name, faults in FAULTS.items():
        spoilt, factors = spoil(test, ppm, 0, **faults)
        found = (np.split(f(train, np.vstack([test, spoilt])), 2) for f in compared.values())
        rows.append([name, *(summary(after / before / factors) for before, after in found)])
    return Table(
        "Dilution: other samples as the reference",
        "132 urine spectra at 700 MHz (MetaboLights MTBLS1), fitted on the even rows and tested on "
        "the odd ones. Between people there is no true factor, so each method is held to its own "
        f"factor for the untouched row: this measures stability. {FAULTS_EXPLAINED}",
        ["fault", *compared],
        rows,
    )


def replicates() -> Table:
    """Measure the error of a factor when the reference is another aliquot of the same urine."""
    data = load("normalize/urine_replicates")
    X, ppm, compared = data["X"].astype(float), data["ppm"], methods(data["ppm"])
    groups, rows = [X[data["group"] == group] for group in np.unique(data["group"])], []
    for name, faults in FAULTS.items():
        cases = [(G[:1], *spoil(G[1:], ppm, seed, **faults)) for seed, G in enumerate(groups)]
        ratios = (
            np.concatenate([f(first, spoilt) / factors for first, spoilt, factors in cases])
            for f in compared.values()
        )
        rows.append([name, *map(summary, ratios)])
    return Table(
        "Dilution: a replicate as the reference",
        "Six urine pools at 600 MHz (MetaboLights MTBLS694), each prepared and measured four "
        "times. The first of each is the reference for the other three, so the truth is known to "
        "about 1 %. Faults and figures are as in the table above.",
        ["fault", *compared],
        rows,
    )


def accuracy() -> list[Table]:
    """Compare the methods on real urine with known dilutions."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # classic hits its bounds
        return [other_people(), replicates()]


def job(scale: int) -> tuple[HistogramMatchNormalizer, np.ndarray]:
    """Return the default normaliser and 1000 times `scale` rows of 32,768 columns."""
    cohort = load("normalize/urine_cohort")["X"].astype(float)
    cohort = np.pad(cohort, ((0, 0), (0, 32768 - cohort.shape[1])), "reflect")
    X = cohort[np.arange(1000 * scale) % len(cohort)]
    X *= np.random.default_rng(0).uniform(0.5, 2, (len(X), 1))
    return HistogramMatchNormalizer(), X


def speed(scale: int) -> Table:
    """Time each method beside NumPy's PQN and an array copy."""
    default, X = job(scale)
    part, copy = X[:1000], seconds(X.copy)

    def timed(name, normalizer, rows):
        normalizer.fit(rows[:8]).transform(rows[:8])
        repeats = 3 if normalizer is default else 1
        fit, transform = (
            seconds(call, repeats, warm_up=False) * len(X) / len(rows)
            for call in (lambda: normalizer.fit(rows), lambda: normalizer.transform(rows))
        )
        return [name, fit, transform, transform / copy]

    classic = HistogramMatchNormalizer(method="classic", factor_bounds=(0.01, 100))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = [
            timed("histogram match", default, X),
            timed("classic", classic, part),
            timed("PQN", ProbabilisticQuotientNormalizer(), part),
            timed("PQN, buckets", ProbabilisticQuotientNormalizer(bucket_width=128), part),
        ]
    reference = np.median(part[:8], axis=0)
    fit, transform = (
        scale * seconds(call, 1, warm_up=False)
        for call in (
            lambda: np.median(part, axis=0),
            lambda: part / np.median(part / reference, axis=1, keepdims=True),
        )
    )
    rows += [["NumPy PQN", fit, transform, transform / copy], ["array copy", "", copy, 1.0]]
    scaled = " The other methods are timed on 1,000 rows and scaled up." if scale > 1 else ""
    return Table(
        f"Dilution: {len(X):,} spectra of 32,768 points",
        "CPU seconds on one thread, float64. Our `fit` includes the factors of the training rows. "
        f"Histogram matching and the copy are the best of three runs on all rows.{scaled}",
        ["method", "fit", "transform", "transform in copies"],
        rows,
    )
