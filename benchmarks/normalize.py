"""Accuracy and speed of the two normalisers."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.base import clone

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, load, seconds
from specalign import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.datasets import make_nmr_spectra

# Takes training rows, and returns what gives the factors of other rows.
Method = Callable[[np.ndarray], Callable[[np.ndarray], np.ndarray]]

FAULTS = {
    "heavy noise": {"noise": 0.5},
    "shifts": {"shift": 0.03},
    "extra peaks": {"extra": 2.0},
    "large shifts": {"shift": 0.15},
    "broad lines": {"broadening": 0.002},
    "offset": {"noise": 0.05, "offset": 0.1},
    "noise, shifts and peaks": {"noise": 0.05, "shift": 0.03, "extra": 2.0},
    "five faults": {"noise": 0.2, "shift": 0.03, "extra": 2.0, "broadening": 0.001, "offset": 0.1},
}
METHOD = (
    "60 simulated spectra, and 132 of urine at 700 MHz (MetaboLights MTBLS1). Each set is "
    "fitted on the even rows and tested on the odd ones. Between people there is no true factor, "
    "so each method is held to its own factor "
    "for the untouched row: this measures stability. The last row has a truth, good to about 1 %: "
    "six urine pools at 600 MHz (MTBLS694), each prepared and measured four times, with the first "
    "as the reference. Each test row is diluted by a known factor from 1/8 to 2. Noise is white, "
    "at 5 % of the median intensity (heavy: 50 %). Shifts move 30 stretches by up to 0.03 ppm each "
    "(large: 0.15). Extra peaks are 24 lines among the sugars, with twice the row's area. Broad "
    "lines gain 0.002 ppm of half width. The offset is 10 % of the median intensity, with noise. "
    "Five faults are shifts, extra peaks, the offset, noise of 20 % and half that broadening. "
    "Figures are the error of the factor in %, median / 95th percentile. Classic has bounds of "
    "0.01 and 100; buckets are 0.04 ppm wide."
)


def numpy_pqn(train: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the median quotient to the median spectrum, as most packages compute it."""
    reference = np.median(train, axis=0)
    reference[reference == 0] = np.finfo(float).eps
    return lambda rows: np.median(rows / reference, axis=1)


def methods(ppm: np.ndarray) -> dict[str, Method]:
    """Return the methods to compare, by name."""

    def of(normalizer) -> Method:
        return lambda train: clone(normalizer).fit(train).dilution_factors

    return {
        "histogram match": of(HistogramMatchNormalizer()),
        "classic": of(HistogramMatchNormalizer(method="classic", factor_bounds=(0.01, 100))),
        "PQN": of(ProbabilisticQuotientNormalizer()),
        "PQN, buckets": of(ProbabilisticQuotientNormalizer(bucket_width=0.04, x_axis=ppm)),
        "NumPy PQN": numpy_pqn,
        "total area": lambda train: lambda rows: rows.sum(axis=1) / np.median(train.sum(axis=1)),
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


def other_samples(X: np.ndarray, ppm: np.ndarray, names: list[str], label: str) -> list[list[str]]:
    """Measure how well a factor survives faults when the reference is other samples."""
    fitted = [method(X[::2]) for method in methods(ppm).values()]
    untouched, rows = [factors_of(X[1::2]) for factors_of in fitted], []
    for name in names:
        spoilt, factors = spoil(X[1::2], ppm, 0, **FAULTS[name])
        pairs = zip(fitted, untouched, strict=True)
        errors = [summary(f(spoilt) / before / factors) for f, before in pairs]
        rows.append([label.format(name), *errors])
    return rows


def replicates(fault: str) -> list[str]:
    """Measure the error of a factor when the reference is another aliquot of the same urine."""
    data = load("normalize/urine_replicates")
    X, ppm = data["X"].astype(float), data["ppm"]
    groups = [X[data["group"] == group] for group in np.unique(data["group"])]
    cases = [(G[:1], *spoil(G[1:], ppm, seed, **FAULTS[fault])) for seed, G in enumerate(groups)]
    ratios = (
        np.concatenate([method(first)(spoilt) / factors for first, spoilt, factors in cases])
        for method in methods(ppm).values()
    )
    return [f"replicates: {fault} {NEEDS_DATA}", *map(summary, ratios)]


def accuracy() -> Table:
    """Compare the methods on real urine with known dilutions."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # classic hits its bounds
        simulated = make_nmr_spectra(60, 8192, random_state=0)
        rows = other_samples(simulated.X, simulated.x_axis, ["five faults"], "simulated: {}")
        if HAS_DATA:
            urine = load("normalize/urine_cohort")
            X, label = urine["X"].astype(float), f"{{}} {NEEDS_DATA}"
            rows += other_samples(X, urine["ppm"], list(FAULTS), label)
            rows.append(replicates("noise, shifts and peaks"))
    return Table("Dilution: error of the factor", METHOD, ["fault", *methods(np.arange(2))], rows)


def job(scale: int) -> tuple[HistogramMatchNormalizer, np.ndarray]:
    """Return the default normaliser and 1000 times `scale` rows of 32,768 columns."""
    cohort = make_nmr_spectra(100, 32768, random_state=0).X
    X = cohort[np.arange(1000 * scale) % len(cohort)]
    X *= np.random.default_rng(0).uniform(0.5, 2, (len(X), 1))
    return HistogramMatchNormalizer(), X


def speed() -> Table:
    """Time each method beside NumPy's PQN and an array copy."""
    default, X = job(1)
    copy = seconds(X.copy)
    peer = seconds(lambda: X / numpy_pqn(X)(X)[:, None], 1, warm_up=False)

    def timed(name, normalizer):
        normalizer.fit(X[:8]).transform(X[:8])
        repeats = 3 if normalizer is default else 1
        both = seconds(lambda: normalizer.fit_transform(X), repeats, warm_up=False)
        transform = seconds(lambda: normalizer.transform(X), repeats, warm_up=False)
        return [name, both, against(both, peer), transform, transform / copy, ""]

    classic = HistogramMatchNormalizer(method="classic", factor_bounds=(0.01, 100))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = [
            timed("histogram match", default),
            timed("classic", classic),
            timed("PQN", ProbabilisticQuotientNormalizer()),
            timed("PQN, buckets", ProbabilisticQuotientNormalizer(bucket_width=128)),
        ]
    tenfold = job(10)[1]
    # A virtual machine may take seconds to hand out this much memory for the first time.
    rows[0][-1] = seconds(lambda: default.fit_transform(tenfold), 2)
    return Table(
        "Dilution: speed",
        "CPU seconds for 1,000 simulated spectra of 32,768 points. Ours include the checks behind "
        "`confidence`. The last column is fit and transform of ten times the rows.",
        [
            "method",
            "fit and transform",
            "against NumPy PQN",
            "transform",
            "in copies",
            "10,000 rows",
        ],
        [*rows, ["NumPy PQN", peer, "", "", "", ""]],
    )
