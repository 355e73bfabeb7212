"""`python -m specalign`: what each estimator gains on simulated data."""

import gc
from collections.abc import Callable
from itertools import chain

import numpy as np
from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from specalign import (
    ChromatogramAligner,
    HistogramMatchNormalizer,
    MisaIcoshift,
    RegisterSpec,
    SpectrumBinner,
    TraceSegmenter,
    TraceVectorizer,
    __version__,
    datasets,
)
from specalign.metrics import trace_f1


def _icoshift() -> str:
    data = datasets.make_nmr_spectra(random_state=0)
    before, after = (
        cross_val_score(make_pipeline(step, PLSRegression(5, scale=False)), data.X, data.y).mean()
        for step in (None, MisaIcoshift())
    )
    return f"cross-validated R2 of PLS on NMR spectra: {before:.2f} -> {after:.2f}"


def _register() -> str:
    data = datasets.make_raman_spectra(fluorescence=5, spikes=2, random_state=0)
    found = RegisterSpec(x_axis=data.x_axis).fit(data.X).align(data.X).shift_functions
    before, after = ((data.shift_functions - shifts).std(axis=0).mean() for shifts in (0, found))
    return f"drift of a Raman axis: {before:.2f} -> {after:.2f} cm-1"


def _normalize() -> str:
    data = datasets.make_nmr_spectra(dilution=0.7, variation=0.1, random_state=0)
    found = HistogramMatchNormalizer().fit(data.X).dilution_factors_
    before, after = (np.log(data.dilution_factors / factors).std() for factors in (1, found))
    return f"spread of dilution in unaligned spectra: {before:.0%} -> {after:.0%}"


def _binning() -> str:
    data = datasets.make_nmr_spectra(random_state=0)
    binner = SpectrumBinner(0.2, x_axis=data.x_axis).fit(data.X)
    before, after = (
        cross_val_score(PLSRegression(5, scale=False), table, data.y).mean()
        for table in (data.X, binner.transform(data.X))
    )
    return (
        f"R2 of PLS on {len(binner.output_axis_)} buckets, unaligned: {before:.2f} -> {after:.2f}"
    )


def _chromatograms() -> str:
    data = datasets.make_chromatograms(4, interference=0.3, random_state=0)
    reference, apexes = data.apexes[0], data.apexes[1:]
    result = ChromatogramAligner(0, time_channel=True).fit(data.X).align(data.X[1:])
    before, after = (np.median(np.abs(t - apexes)) for t in (reference, result.to_run(reference)))
    return f"median error of DIA retention times: {before:.1f} -> {after:.2f} s"


def _traces() -> str:
    run = datasets.make_lcms_run(random_state=0)
    labels = TraceSegmenter().fit_predict(run.X)
    f1 = trace_f1(run.y, labels, run.X)
    return f"{len(run.X):,} LC-MS points -> {labels.max() + 1} traces, with F1 {f1:.2f}"


def _vectorizer() -> str:
    runs = datasets.make_lcms_cohort(8, random_state=0).X
    vectorizer = TraceVectorizer().fit(runs[:4])
    result = vectorizer.align(runs[4:])
    times = result.apex_times[:, ~np.isnan(result.apex_times).any(axis=0)]
    aligned = [result.to_reference(run, row) for run, row in enumerate(times)]
    before, after = (np.median(np.std(values, axis=0)) for values in (times, aligned))
    size = len(vectorizer.features_)
    return f"new LC-MS runs -> {size} columns; scatter of times: {before:.1f} -> {after:.2f} s"


# numba compiles one kernel at a time in a process, so each half of the work gets its own.
# Estimators that share kernels, as the last two do, belong in the same half.
_FIRST_HALF = {
    MisaIcoshift: _icoshift,
    RegisterSpec: _register,
    ChromatogramAligner: _chromatograms,
}
_SECOND_HALF = {
    HistogramMatchNormalizer: _normalize,
    SpectrumBinner: _binning,
    TraceSegmenter: _traces,
    TraceVectorizer: _vectorizer,
}


def _line(estimator: type, demonstration: Callable[[], str]) -> str:
    line = f"{estimator.__name__:26}{demonstration()}"
    gc.freeze()  # or the collector spends seconds on what numba keeps, above all at exit
    return line


if __name__ == "__main__":
    print(f"specalign {__version__}, with its defaults, on simulated data.")
    print("The first run compiles for this computer; later ones are quick.\n", flush=True)
    beside = get_reusable_executor(1).map if cpu_count() > 1 else map
    second = beside(_line, _SECOND_HALF, _SECOND_HALF.values())
    for line in chain(map(_line, _FIRST_HALF, _FIRST_HALF.values()), second):
        print(line, flush=True)
