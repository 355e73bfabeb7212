"""Made-up runs, and finding known ions among the columns."""

import numpy as np


def with_peaks(run, peaks, rng, sigma=4.0, error=3e-7):
    """The run with Gaussian peaks added, each (m/z, apex, height)."""
    times, parts = np.unique(run[:, 1]), [run]
    for mz, apex, height in peaks:
        values = height * np.exp(-0.5 * ((times - apex) / sigma) ** 2)
        values *= rng.lognormal(0, 0.05, len(times))
        masses = mz * (1 + rng.normal(0, error, len(times)))
        parts.append(np.column_stack([masses, times, values])[values > 1000])
    return np.concatenate(parts)


def blank(run, rng):
    """Stray points in the scans and the m/z range of a run."""
    mz = rng.uniform(run[:, 0].min(), run[:, 0].max(), 4000)
    return np.column_stack([mz, rng.choice(run[:, 1], 4000), rng.lognormal(7.2, 0.4, 4000)])


def columns_near(vectorizer, mz, reach=0.01):
    return np.flatnonzero(np.abs(vectorizer.features_["mz"] - mz) < reach)


def true_columns(vectorizer, cohort, n_training):
    """For each true ion the column within 5 ppm and 5 s, or -1."""
    mz = cohort.mz * (1 + cohort.mz_shifts[:n_training].mean() / 1e6)
    times, features = cohort.apexes[:n_training].mean(axis=0), vectorizer.features_
    distances = np.hypot(
        (features["mz"] / mz[:, None] - 1) / 5e-6, (features["time"] - times[:, None]) / 5
    )
    return np.where(distances.min(axis=1) < 1, distances.argmin(axis=1), -1)


def save(folder, runs):
    paths = [folder / f"run{number}.csv" for number in range(len(runs))]
    for path, run in zip(paths, runs, strict=True):
        np.savetxt(path, run, "%.17g", ",", header="mz,rt,intensity", comments="")
    return paths
