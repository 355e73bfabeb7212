"""TraceVectorizer beside the metabolomics workflow of pyopenms."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyopenms

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, load, seconds
from benchmarks.openms import as_experiment, configured
from specalign import TraceSegmenter, TraceVectorizer
from specalign.datasets import make_lcms_cohort

N_RUNS, N_COMPOUNDS = 15, 200
MICE = [f"{group}{number}_" for group in ("ko", "wt") for number in (15, 16, 18, 19)]


class Settings(NamedTuple):
    """What pyopenms is told about a cohort. Widths and tolerances in time are in seconds."""

    ppm: float
    noise: float
    width: float
    time_tolerance: float
    highest_charge: int


SIMULATED = Settings(10, 500, 10, 10, 3)


def accuracy() -> Table:
    """Count the known ions that get one column with the right area in every run."""
    rows = []
    for name, runs, ions, areas, reach, factor, settings in _cohorts():
        found = _ours(runs), _openms([as_experiment(run) for run in runs], settings)
        right = [_count_right(*columns, ions, areas, reach, factor) for columns in found]
        sizes = [f"{table.shape[1]:,}; {np.mean(table == 0):.2f}" for *_, table in found]
        rows.append((name, len(ions), *right, *sizes))
    method = (
        "An ion is right if it has one column, and its area in every run is within a factor of the "
        "known one, once a common scale is taken out: 1.25, or 2 for BSA and the mice. The real "
        "ions are model-labelled. TraceVectorizer has its defaults. pyopenms runs mass traces, "
        "elution peaks, FeatureFindingMetabo, and KD grouping after LOWESS, with a tolerance, "
        "noise level and peak width set for each cohort, and no gap filling. It gives one column "
        "for each envelope, so only lightest isotopes are counted."
    )
    header = ("cohort", "known ions", "right", "pyopenms", "columns; share of zeros", "pyopenms")
    return Table("TraceVectorizer: known ions", method, header, rows)


def speed() -> Table:
    """Time a table of 15 runs and of 150, and measure the memory that it takes from files."""
    vectorizer = TraceVectorizer()
    many = make_lcms_cohort(10 * N_RUNS, N_COMPOUNDS, random_state=0).X
    few = many[:N_RUNS]
    experiments = [as_experiment(run) for run in few]
    peer = seconds(partial(_openms, experiments, SIMULATED), 1, warm_up=False)
    rows = []
    for name, call in (
        ("segmenting alone", lambda runs: [TraceSegmenter().fit(run).traces_ for run in runs]),
        ("fit_transform", vectorizer.fit_transform),
        ("transform", vectorizer.transform),
    ):
        usual, tenfold = seconds(partial(call, few), 1), seconds(partial(call, many), 1, False)
        rows.append(
            (name, usual, against(usual, peer) if name == "fit_transform" else "-", tenfold)
        )
    rows.append(("pyopenms", peer, "-", "-"))
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_peak_megabytes(runs, Path(folder)) for runs in (few, many))
    method = (
        f"CPU time on one thread, for simulated runs of {len(few[0]):,} points that both programs "
        f"already hold. With the runs on disk, `fit_transform` allocates at most {small:.0f} MB "
        f"for {N_RUNS} runs and {large:.0f} MB for {len(many)}, whose points take "
        f"{sum(run.nbytes for run in many) / 1e6:.0f} MB."
    )
    header = ("", f"seconds, {N_RUNS} runs", "against pyopenms", f"seconds, {len(many)} runs")
    return Table("TraceVectorizer: speed", method, header, rows)


def _peak_megabytes(runs, folder):
    for number, run in enumerate(runs):
        np.save(folder / f"{number}.npy", run)
    mapped = [np.load(folder / f"{number}.npy", mmap_mode="r") for number in range(len(runs))]
    tracemalloc.start()
    TraceVectorizer().fit_transform(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _cohorts():
    """Yield a name, runs, ions, their areas, their reach in Th, a factor, and pyopenms's settings.

    An ion is an m/z, and the earliest and the latest time of its column.
    """
    for name, instrument, settings in (
        ("simulated Orbitrap", "orbitrap", SIMULATED),
        ("simulated time of flight", "tof", SIMULATED._replace(ppm=30)),
    ):
        cohort = make_lcms_cohort(8, 150, instrument=instrument, random_state=2024)
        known = (cohort.isotopes == 0) & (cohort.heights.min(axis=0) > 1e4)
        mz, apexes = cohort.mz[known] * (1 + cohort.mz_shifts.mean() / 1e6), cohort.apexes[:, known]
        ions = np.column_stack([mz, apexes.min(axis=0) - 3, apexes.max(axis=0) + 3])
        yield name, cohort.X, ions, cohort.areas[:, known], settings.ppm * mz / 1e6, 1.25, settings
    if not HAS_DATA:
        return
    known = load("vectorizer/known")
    peptides = _runs("traces/bsa_orbitrap", "") + _runs("vectorizer/bsa", "bsa2_", "bsa3_")
    metabolites = _runs("traces/metabolite_replicates", "ab_", "cd_", "ef_")
    for name, key, runs, ppm, factor, settings in (
        ("BSA digest, Orbitrap", "bsa", peptides, 10, 2, Settings(10, 1000, 10, 90, 4)),
        ("HILIC, Orbitrap", "metabolite", metabolites, 10, 1.25, Settings(10, 1e4, 15, 40, 1)),
        (
            "mice, quadrupole",
            "faah",
            _runs("vectorizer/faah", *MICE),
            900,
            2,
            Settings(700, 500, 30, 40, 1),
        ),
    ):
        ions, areas = known[f"{key}_ions"][:, :3], known[f"{key}_areas"]
        yield f"{name} {NEEDS_DATA}", runs, ions, areas, ppm * ions[:, 0] / 1e6, factor, settings


def _runs(name, *prefixes):
    arrays = load(name)
    columns = ("mz", "rt", "intensity")
    return [np.column_stack([arrays[p + c] for c in columns]).astype(float) for p in prefixes]


def _count_right(mz, time, table, ions, areas, reach, factor):
    count = 0
    for (wanted, start, stop), true, within in zip(ions, areas.T, reach, strict=True):
        near = table[:, (np.abs(mz - wanted) <= within) & (time >= start) & (time <= stop)]
        near = near[:, near.sum(axis=0) >= 0.1 * near.sum(axis=0).max(initial=0)]
        if near.shape[1] == 1 and near.all():
            errors = np.log(near[:, 0] / true)
            count += int(np.abs(errors - np.median(errors)).max() < np.log(factor))
    return count


def _ours(runs):
    table = (vectorizer := TraceVectorizer()).fit_transform(runs)
    return vectorizer.features_["mz"], vectorizer.features_["time"], table


def _openms(experiments, settings):
    """Return the m/z, the time and the values of the columns of pyopenms."""
    maps = [_features(experiment, settings) for experiment in experiments]
    ppm = float(settings.ppm)
    tolerances = {"link:rt_tol": float(settings.time_tolerance), "link:mz_tol": ppm}
    tolerances |= {"warp:rt_tol": 150.0, "warp:mz_tol": ppm, "link:charge_merging": "Any"}
    grouper = configured(pyopenms.FeatureGroupingAlgorithmKD(), nr_partitions=1, **tolerances)
    grouper.group(maps, consensus := pyopenms.ConsensusMap())
    table = np.zeros((len(maps), consensus.size()))
    for column, feature in enumerate(consensus):
        for member in feature.getFeatureList():
            table[member.getMapIndex(), column] = member.getIntensity()
    mz, time = np.array([(feature.getMZ(), feature.getRT()) for feature in consensus]).T
    kept = (table > 0).sum(axis=0) >= 2
    return mz[kept], time[kept], table[:, kept]


def _features(experiment, settings):
    traces = configured(
        pyopenms.MassTraceDetection(),
        mass_error_ppm=float(settings.ppm),
        noise_threshold_int=float(settings.noise),
    ).run(experiment, 0)
    width = float(settings.width)
    peaks = configured(
        pyopenms.ElutionPeakDetection(), chrom_fwhm=width, width_filtering="off"
    ).detectPeaks(traces)
    finder = configured(
        pyopenms.FeatureFindingMetabo(),
        chrom_fwhm=width,
        charge_upper_bound=settings.highest_charge,
        isotope_filtering_model="none",
    )
    features = pyopenms.FeatureMap()
    found = finder.run(peaks, features)
    features = next(item for item in (*found, features) if isinstance(item, pyopenms.FeatureMap))
    features.setUniqueIds()
    return features
