"""RegisterSpec beside msalign and batched SciPy."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from benchmarks.measure import Table, load, seconds
from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra

METHODS = ("classic", "gaussian", "template")
CASES = ("clean", "noisy", "fluorescence", "spikes", "missing", "interfering", "all")
# File, label, and the width of msalign's Gaussian.
REAL_DRIFT = {
    "polystyrene": ("polystyrene_instruments", "Polystyrene, 19 set-ups (cm-1)", 6.0),
    "acetonitrile": ("acetonitrile_days", "Acetonitrile, 17 days (pixels)", 10.0),
    "serum": ("maldi_serum", "Serum MALDI, 16 spectra (m/z)", 3.0),
}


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


def known_warps() -> Table:
    """Measure the axis error on a real spectrum under known warps and faults."""
    data, rows = load("register/polystyrene_warped"), []
    x, peaks = data["x"], data["peaks"]
    for case in CASES:
        X = data[f"X_{case}"].astype(float)
        found = [np.zeros(X.shape), msalign_shifts(x, X, peaks, 4.0, 6.0)]
        for method in METHODS:
            aligner = RegisterSpec(peaks, x_axis=x, method=method, on_no_peaks="ignore")
            found.append(aligner.fit(X).align(X).shift_functions)
        errors = (np.array(found) - data["shift"])[:, :, (x >= peaks[0]) & (x <= peaks[-1])]
        errors -= np.median(errors, axis=1, keepdims=True)
        rows.append([case, *np.sqrt((errors**2).mean(axis=(1, 2)))])
    return Table(
        "RegisterSpec: axis error under known warps",
        "A real polystyrene spectrum, warped 100 times by up to 3 cm-1, with simulated faults. The "
        "figure is the RMS error of the shift in cm-1 between the outer of 7 peaks, less the error "
        "that all rows share. msalign gets the spectra as they are, with `width=6`.",
        ["Faults", "Uncorrected", "msalign", "classic", "gaussian", "template (default)"],
        rows,
    )


def real_drift() -> Table:
    """Measure the scatter of held-out peaks under real drift."""
    settings, rows = load("register/golden_classic"), []
    for name, (file, label, width) in REAL_DRIFT.items():
        data = load(f"register/{file}")
        x, X = data["x"], data["X"].astype(float)
        peaks, limit = settings[f"{name}_peaks"], float(settings[f"{name}_max_shift"])
        results = [X, resample(x, X, msalign_shifts(x, X, peaks, limit, width))]
        for method in METHODS:
            aligner = RegisterSpec(peaks, x_axis=x, method=method, max_shift=limit)
            results.append(aligner.fit_transform(X))
        held_out = [settings[f"{name}_{key}"] for key in ("check", "half", "fwhm")]
        rows.append([label, *(spread(x, result, *held_out) for result in results)])
    return Table(
        "RegisterSpec: real drift",
        "The standard deviation of the position of peaks that were not used as references, after "
        "a straight-line correction. The peak lists are model-labelled, but for polystyrene's, "
        "which come from ASTM E1840. msalign's `width` is 6, 10 and 3. Data: ramanchada2, "
        "ramanalysis, and Fiedler et al. 2009 by way of MALDIquant.",
        ["Data", "Uncorrected", "msalign", "classic", "gaussian", "template (default)"],
        rows,
    )


def downstream() -> Table:
    """Measure what registration does to a regression model."""
    data, rows = load("register/fishoil_raman"), []
    kept = (data["x"] >= 700) & (data["x"] <= 1850)
    x, X, y = data["x"][kept].astype(float), data["X"][:, kept].astype(float), data["y"].ravel()
    offsets, tilts = np.random.default_rng(0).uniform(-1, 1, (2, len(X), 1))
    drifted = resample(x, X, 1.8 * offsets + 0.75 * tilts * np.linspace(-1, 1, len(x)))
    peaks = [1267, 1302, 1441, 1659, 1747]
    aligners = ["passthrough", *(RegisterSpec(peaks, x_axis=x, method=m) for m in METHODS)]
    derivative = FunctionTransformer(lambda Y: savgol_filter(Y, 15, 2, deriv=2))
    for label, spectra in {"As measured": X, "Drift added": drifted}.items():
        for n_components in (2, 5):
            model, errors = PLSRegression(n_components, scale=False), []
            for aligner in aligners:
                steps = make_pipeline(aligner, derivative, Normalizer(), model)
                guess = cross_val_predict(steps, spectra, y, groups=data["groups"], cv=GroupKFold())
                errors.append(np.sqrt(np.mean((guess.ravel() - y) ** 2)))
            rows.append([label, n_components, *errors])
    return Table(
        "RegisterSpec: effect on a model",
        "Cross-validated RMSE of the iodine value of 42 fish oils (Liland, Kohler and Afseth "
        "2016), by PLS on the normalised second derivative of their Raman spectra. The added "
        "drift is up to 2.6 cm-1.",
        ["Spectra", "Components", "Unregistered", "classic", "gaussian", "template (default)"],
        rows,
    )


def accuracy() -> list[Table]:
    """Return the tables of accuracy on real data."""
    return [known_warps(), real_drift(), downstream()]


def job(scale: int):
    """Return a fitted estimator and `scale` times 10,000 spectra of 2,048 points."""
    data = make_raman_spectra(200, 2048, random_state=0)
    aligner = RegisterSpec(data.peaks, x_axis=data.x_axis).fit(data.X)
    return aligner, np.tile(data.X, (50 * scale, 1))


def speed(scale: int) -> Table:
    """Time a transform beside the peers and an array copy."""
    aligner, X = job(scale)
    x, peaks = aligner.x_axis_, aligner.peaks_
    classic = RegisterSpec(peaks, x_axis=x, method="classic").fit(X[:200])
    times = {
        "Array copy": seconds(X.copy),
        "RegisterSpec": seconds(lambda: aligner.transform(X)),
        "RegisterSpec, classic": seconds(lambda: classic.transform(X)),
        "Batched SciPy, classic": seconds(lambda: scipy_register(x, X[:1000], peaks)) * 10 * scale,
        "msalign": seconds(lambda: msalign_shifts(x, X[:10], peaks, 4.0, 6.0), 1) * 1000 * scale,
    }
    return Table(
        f"RegisterSpec: {len(X):,} spectra of {X.shape[1]:,} points",
        "CPU time of a transform on one thread, with 7 reference peaks in simulated spectra. SciPy "
        "is timed on 1,000 rows and msalign, which only finds the shifts here, on 10; both are "
        "scaled up.",
        ["Tool", "Seconds", "Array copies"],
        [[name, time, time / times["Array copy"]] for name, time in times.items()],
    )
