"""RegisterSpec beside msalign and batched SciPy."""

import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, fetched, load, seconds
from specalign import RegisterSpec, SpecalignWarning
from specalign.datasets import fetch_acetonitrile_raman, make_raman_spectra

METHODS = ("classic", "gaussian", "template")
FAULTS = {
    "clean": {},
    "noise": {"noise": 0.02},
    "fluorescence and spikes": {"fluorescence": 20, "spikes": 3},
}
CASES = ("clean", "interfering", "all")
# File, label, unit, and the width of msalign's Gaussian.
REAL_DRIFT = {
    "polystyrene": ("polystyrene_instruments", "Polystyrene, 19 set-ups", "cm-1", 6.0),
    "serum": ("maldi_serum", "Serum MALDI, 16 spectra", "m/z", 3.0),
}
# Rows of known warps: few, since msalign is slow.
N_WARPS = 20


def msalign_shifts(x, X, peaks, max_shift, width):
    """Return the shift functions that msalign finds."""
    from msalign import Aligner

    aligner = Aligner(x, X, list(peaks), width=width, shift_range=[-max_shift, max_shift])
    aligner.run()
    return (aligner.scale_opt.astype(float) - 1) * x + aligner.shift_opt


def resample(x, X, shifts):
    """Evaluate one batched SciPy spline through all rows, each at its own shifted points."""
    places = np.clip(x + shifts, x[0], x[-1])
    intervals = np.minimum(np.searchsorted(x, places, "right") - 1, len(x) - 2)
    values, distances, rows = 0.0, places - x[intervals], np.arange(len(X))[:, None]
    for coefficients in CubicSpline(x, X, axis=1).c:
        values = values * distances + coefficients[intervals, rows]
    return values


def scipy_register(x, X, peaks, max_shift=4.0):
    """Run the classic method in SciPy, all rows at once."""
    grid = np.arange(-max_shift, max_shift, 0.1 * np.diff(x).min())
    shifts = []
    for peak in peaks:
        low, high = np.searchsorted(x, peak + grid[[0, -1]])
        window = slice(max(low - 5, 0), high + 5)
        spline = CubicSpline(x[window], savgol_filter(X[:, window], 5, 2), axis=1)
        shifts.append(grid[spline(peak + grid).argmax(axis=1)])
    slopes, offsets = np.polyfit(peaks, shifts, 1)
    return resample(x, X, offsets[:, None] + slopes[:, None] * x)


def spread(x, X, positions, reach, widths):
    """Return the mean standard deviation, over rows, of the apexes nearest `positions`."""
    deviations, rows = [], np.arange(len(X))
    for position, width in zip(positions, np.broadcast_to(widths, len(positions)), strict=True):
        near = np.flatnonzero(np.abs(x - position) <= reach)
        smooth = gaussian_filter1d(median_filter(X, (1, 3)), width / 4 / np.diff(x[near]).mean())
        top = near[smooth[:, near].argmax(axis=1)]
        rise, fall = (smooth[rows, top] - smooth[rows, top + side] for side in (-1, 1))
        vertex = np.clip((rise - fall) / np.maximum(2 * (rise + fall), 1e-300), -0.5, 0.5)
        deviations.append(np.interp(top + vertex, np.arange(len(x)), x).std(ddof=1))
    return float(np.mean(deviations))


def all_shifts(x, X, peaks, max_shift, width):
    """Return the shift functions of no correction, msalign, each method, and "auto"."""
    settings = [{"peaks": peaks, "method": method, "max_shift": max_shift} for method in METHODS]
    aligners = [RegisterSpec(x_axis=x, **options) for options in [*settings, {"max_shift": "auto"}]]
    ours = [aligner.fit(X).align(X).shift_functions for aligner in aligners]
    return [np.zeros(X.shape), msalign_shifts(x, X, peaks, max_shift, width), *ours]


def axis_errors(x, X, peaks, truth):
    """Return each tool's RMS error between the outer peaks, less the error that all rows share."""
    errors = (np.array(all_shifts(x, X, peaks, 4.0, 6.0)) - truth)[
        ..., (x >= peaks[0]) & (x <= peaks[-1])
    ]
    errors -= np.median(errors, axis=1, keepdims=True)
    return np.sqrt((errors**2).mean(axis=(1, 2)))


def spreads(x, X, peaks, max_shift, width, *held_out):
    """Return the scatter of the `held_out` peaks after each tool."""
    return [
        spread(x, resample(x, X, shifts), *held_out)
        for shifts in all_shifts(x, X, peaks, max_shift, width)
    ]


def known_warps():
    """Yield the rows on spectra whose drift is known."""
    for name, fault in FAULTS.items():
        data = make_raman_spectra(N_WARPS, random_state=0, **fault)
        errors = axis_errors(data.x_axis, data.X, data.peaks, data.shift_functions)
        yield [f"Simulated Raman, {name}", "axis error (cm-1)", *errors]
    for case in CASES if HAS_DATA else ():
        data = load("register/polystyrene_warped")
        X, truth = data[f"X_{case}"][:N_WARPS].astype(float), data["shift"][:N_WARPS]
        errors = axis_errors(data["x"], X, data["peaks"], truth)
        yield [f"Warped polystyrene, {case} {NEEDS_DATA}", "axis error (cm-1)", *errors]


def real_drift():
    """Yield the rows on spectra that really drifted."""
    data = fetched(fetch_acetonitrile_raman)
    x = np.arange(float(data.X.shape[1]))
    figures = spreads(x, data.X, [291.0, 1590.0], 35.0, 10.0, [557.5, 1110.5], 36.0, 15.0)
    yield ["Acetonitrile, 17 days", "spread (pixels)", *figures]
    for name, (file, label, unit, width) in REAL_DRIFT.items() if HAS_DATA else ():
        data, golden = load(f"register/{file}"), load("register/golden_classic")
        peaks, limit, *held_out = (
            golden[f"{name}_{key}"] for key in ("peaks", "max_shift", "check", "half", "fwhm")
        )
        figures = spreads(data["x"], data["X"].astype(float), peaks, float(limit), width, *held_out)
        yield [f"{label} {NEEDS_DATA}", f"spread ({unit})", *figures]


def downstream():
    """Yield the rows on what registration does to a regression model."""
    data = load("register/fishoil_raman")
    kept = (data["x"] >= 700) & (data["x"] <= 1850)
    x, X, y = data["x"][kept].astype(float), data["X"][:, kept].astype(float), data["y"].ravel()
    offsets, tilts = np.random.default_rng(0).uniform(-1, 1, (2, len(X), 1))
    drifted = resample(x, X, 1.8 * offsets + 0.75 * tilts * np.linspace(-1, 1, len(x)))
    listed = [RegisterSpec([1267, 1302, 1441, 1659, 1747], x_axis=x, method=m) for m in METHODS]
    aligners = ["passthrough", *listed, RegisterSpec(x_axis=x, max_shift="auto")]
    derivative = FunctionTransformer(lambda Y: savgol_filter(Y, 15, 2, deriv=2))
    for label, spectra in {"as measured": X, "drift added": drifted}.items():
        errors = {2: [], 5: []}
        for aligner in aligners:
            guesses = {count: np.empty(len(y)) for count in errors}
            for train, test in GroupKFold().split(spectra, groups=data["groups"]):
                steps = make_pipeline(aligner, derivative, Normalizer())
                known, new = steps.fit_transform(spectra[train]), steps.transform(spectra[test])
                for count, guess in guesses.items():
                    guess[test] = (
                        PLSRegression(count, scale=False).fit(known, y[train]).predict(new)
                    )
            for count, guess in guesses.items():
                errors[count].append(np.sqrt(np.mean((guess - y) ** 2)))
        for count, (plain, *ours) in errors.items():
            yield [f"Fish oil, {label} {NEEDS_DATA}", f"RMSE, {count} components", plain, "", *ours]


def accuracy() -> Table:
    """Measure the axis error, the scatter of other peaks, and the effect on a model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecalignWarning)  # doubtful rows count like the others
        rows = [*known_warps(), *real_drift(), *(downstream() if HAS_DATA else ())]
    return Table(
        "RegisterSpec: accuracy",
        "Lower is better. *Axis error* is the RMS error of the shift between the outer of 7 peaks, "
        f"less the error that all rows share, in {N_WARPS} spectra warped by up to 3 cm-1. "
        "*Spread* is the standard deviation of the position of peaks that were not listed, under "
        "real drift. *RMSE* is the cross-validated error of the iodine value of 42 oils, by PLS "
        "on the normalised second derivative; the added drift is up to 2.6 cm-1. The last column "
        'has no list and `max_shift="auto"`, so it may use the peaks by which the spread is '
        "judged. The others share a limit and a list, model-labelled but for polystyrene's "
        "(ASTM E1840). msalign's `width` is 6, but 10 for acetonitrile and 3 for serum. Data: "
        "ramanchada2, ramanalysis, Fiedler et al. 2009 by way of MALDIquant, and Liland, Kohler "
        "and Afseth 2016.",
        [
            "Data",
            "Measure",
            "Uncorrected",
            "msalign",
            "classic",
            "gaussian",
            "template (default)",
            "auto, no list",
        ],
        rows,
    )


def job(scale: int):
    """Return a fitted estimator and `scale` times 10,000 spectra of 2,048 points."""
    data = make_raman_spectra(200, 2048, random_state=0)
    aligner = RegisterSpec(data.peaks, x_axis=data.x_axis).fit(data.X)
    return aligner, np.tile(data.X, (50 * scale, 1))


def times(scale: int) -> dict[str, float]:
    """Return the CPU seconds of each tool on the job."""
    aligner, X = job(scale)
    x, peaks, repeats = aligner.x_axis_, aligner.peaks_, 3 if scale == 1 else 1
    classic = RegisterSpec(peaks, x_axis=x, method="classic").fit(X[:200])
    auto = RegisterSpec(peaks, x_axis=x, max_shift="auto").fit(X[:200])
    return {
        "RegisterSpec": seconds(lambda: aligner.transform(X), repeats),
        'RegisterSpec, `max_shift="auto"`': seconds(lambda: auto.transform(X), repeats, scale == 1),
        "RegisterSpec, classic": seconds(lambda: classic.transform(X), repeats, scale == 1),
        "Batched SciPy, classic": seconds(lambda: scipy_register(x, X[:1000], peaks)) * 10 * scale,
        "msalign": seconds(lambda: msalign_shifts(x, X[:10], peaks, 4.0, 6.0), 1) * 1000 * scale,
        "Array copy": seconds(X.copy, repeats),
    }


def speed() -> Table:
    """Time a transform beside the peers and an array copy, at two sizes."""
    usual, tenfold = times(1), times(10)
    ours = usual["RegisterSpec"]
    return Table(
        "RegisterSpec: speed",
        "CPU seconds of a transform on one thread, with 7 reference peaks in simulated spectra of "
        "2,048 points on an even axis. SciPy is timed on 1,000 rows and msalign, which only finds "
        "the shifts here, on 10; both are scaled up.",
        ["Tool", "10,000 spectra", "100,000 spectra", "RegisterSpec is"],
        [
            [name, time, tenfold[name], "" if "RegisterSpec" in name else against(ours, time)]
            for name, time in usual.items()
        ],
    )
