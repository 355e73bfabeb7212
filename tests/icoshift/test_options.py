"""Options, results and errors that both methods share."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import MisaIcoshift

PPM = np.linspace(9, 5.01, 400)


def test_shifts_say_where_the_values_came_from(simulated, method):
    result = MisaIcoshift(10, method=method, fill="nan").fit(simulated.X).align(simulated.X)
    per_column = np.repeat(result.shifts, np.diff(result.segments)[:, 0], axis=1)
    sources = np.clip(np.arange(2048) + per_column, 0, 2047)
    known = np.isfinite(result.aligned)
    assert 0.9 < known.mean() < 1
    bridged = np.diff(result.aligned, append=np.nan) == 0
    plain = known & ~bridged
    assert bridged.mean() < 0.01
    assert_array_equal(result.aligned[plain], np.take_along_axis(simulated.X, sources, 1)[plain])


@pytest.mark.parametrize(
    "options", [{}, {"pre_shift": True}, {"fractional": True}, {"pre_shift": True, "fill": "nan"}]
)
def test_apply_moves_companion_data_the_same_way(simulated, method, options):
    result = MisaIcoshift(method=method, **options).fit(simulated.X).align(simulated.X)
    assert_array_equal(result.apply(2 * simulated.X), 2 * result.aligned)
    with pytest.raises(ValueError, match="other has shape"):
        result.apply(simulated.X[1:])


@pytest.mark.parametrize("reference", ["median", "mean", "mean2", "max", 1, -2, "given"])
def test_every_reference_aligns(lines, method, reference):
    X = lines([[198], [200], [202]]) * [[1], [1.1], [1]]
    reference = X[1] if reference == "given" else reference
    aligned = MisaIcoshift(segments="whole", method=method, reference=reference).fit_transform(X)
    assert aligned.argmax(axis=1).tolist() == [200] * 3


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"segments": "whole"}, [[0, 400]]),
        ({"segment_length": 150}, [[0, 150], [150, 300], [300, 400]]),
        ({"segment_length": 1.5, "x_axis": PPM}, [[0, 150], [150, 300], [300, 400]]),
        ({"segments": [(50, 150)]}, [[50, 150]]),
        ({"segments": [(7.505, 8.505), (6.505, 5)], "x_axis": PPM}, [[50, 150], [250, 400]]),
        ({"segments": "whole", "exclude": (190, 210)}, [[0, 190], [210, 400]]),
    ],
)
def test_segments_follow_the_request(lines, method, options, expected):
    aligner = MisaIcoshift(method=method, **options).fit(lines([[100, 300], [102, 299]]))
    assert aligner.segments_.tolist() == expected


def test_columns_in_no_segment_stay_put(lines, method):
    X = lines([[100, 300], [105, 305]])
    aligned = MisaIcoshift(segments=[(50, 150)], method=method, reference=0).fit_transform(X)
    assert_allclose(aligned[1], lines([[100, 305]])[0], atol=1e-12)


def test_a_window_moves_the_whole_row(lines, method):
    X = lines([[100, 300], [105, 290]])
    aligned = MisaIcoshift(window=(50, 150), method=method, reference=0).fit_transform(X)
    assert_allclose(aligned[1], lines([[100, 285]])[0], atol=1e-12)


def test_a_pre_shift_adds_to_the_segment_shifts(lines, method):
    X = lines([[80, 120, 300], [88, 128, 310]])
    aligner = MisaIcoshift(2, segments="regular", method=method, reference=0, max_shift=9)
    assert aligner.set_params(pre_shift=True).fit(X).align(X).shifts[1].tolist() == [8, 10]


def test_an_excluded_range_neither_moves_nor_counts(simulated, method):
    wet = simulated.X.copy()
    wet[:, 900:1000] = 1e6 * np.random.default_rng(0).normal(size=(20, 100))
    aligner = MisaIcoshift(method=method, exclude=(900, 1000))
    aligned, dry = aligner.fit_transform(wet), aligner.fit_transform(simulated.X)
    assert_array_equal(aligned[:, 900:1000], wet[:, 900:1000])
    assert_array_equal(*(np.delete(rows, np.s_[900:1000], axis=1) for rows in (aligned, dry)))


@pytest.mark.parametrize("pre_shift", [False, True])
def test_no_signal_crosses_a_gap(lines, method, pre_shift):
    x_axis = np.arange(400) + 1000 * (np.arange(400) >= 200)
    X = lines([[100, 185], [115, 215]])
    aligner = MisaIcoshift(1, method=method, reference=0, x_axis=x_axis, pre_shift=pre_shift)
    result = aligner.fit(X).align(X)
    marked = result.apply(np.broadcast_to(x_axis, X.shape))
    assert marked[:, :200].max() < 200 < marked[:, 200:].min()
    assert result.aligned[1, :200].argmax() == 100


def test_max_shift_is_in_axis_units_and_warns_once_when_it_binds(lines, method):
    X = lines([[200], [208], [192]])
    aligner = MisaIcoshift(segments="whole", method=method, reference=0, max_shift=0.05, x_axis=PPM)
    with pytest.warns(UserWarning, match="a tenth of the shifts sit at the limit") as caught:
        result = aligner.fit(X).align(X)
    assert len(caught) == 1
    assert result.shifts.tolist() == [[0], [5], [-5]]
    assert result.at_limit.tolist() == [[False], [True], [True]]


def test_no_limit_finds_a_far_peak(lines, method):
    X = lines([[30], [370]])
    aligner = MisaIcoshift(segments="whole", method=method, reference=0, max_shift=np.inf)
    assert aligner.fit(X).align(X).shifts.tolist() == [[0], [340]]


def test_score_rises_with_alignment(simulated, method):
    train, test = simulated.X[::2], simulated.X[1::2]
    still, moved = (MisaIcoshift(10, method=method, max_shift=s).fit(train) for s in (0, 30))
    assert still.score(test) + 0.05 < moved.score(test) <= 1


@pytest.mark.filterwarnings("ignore:.*at the limit")
def test_on_noise_no_shift_wins(method):
    train, test = np.random.default_rng(0).normal(size=(2, 20, 2000))
    scores = [MisaIcoshift(method=method, max_shift=s).fit(train).score(test) for s in (0, 5, 50)]
    assert scores[0] > max(scores[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method='best'.*'linked', 'classic'"),
        ({"fill": 0}, "fill=0"),
        ({"n_segments": 0}, "n_segments=0.*at least 1, or 'auto'"),
        ({"segments": "equal"}, "segments='equal'"),
        ({"segments": []}, "segments=.*at least one"),
        ({"segments": [(0, 401)]}, r"segments holds \(0, 401\).*pass x_axis"),
        ({"segments": [(1, 2)], "x_axis": PPM}, "off the axis.*from 9 to 5.01"),
        ({"segments": [(0, 9)], "window": (0, 9)}, "pass one of them"),
        ({"window": (0, 50), "exclude": (10, 20)}, "window="),
        ({"segment_length": 0}, "segment_length=0"),
        ({"max_shift": -1}, "max_shift=-1"),
        ({"max_shift": np.nan}, "max_shift=nan"),
        ({"stiffness": -1}, "stiffness=-1"),
        ({"pre_shift": "yes"}, "pre_shift='yes'"),
        ({"reference": "average"}, "reference='average'.*'mean'"),
        ({"reference": 2}, "reference=2.*below 2"),
        ({"reference": [1, 2]}, r"reference has shape \(2,\)"),
        ({"reference": np.ones(400)}, "not flat"),
        ({"exclude": (0, 400)}, "leaves no column"),
    ],
)
def test_a_bad_parameter_is_named(lines, options, message):
    with pytest.raises(ValueError, match=message):
        MisaIcoshift(**options).fit(lines([[200], [201]]))


def test_an_absurd_search_is_refused():
    X = np.random.default_rng(0).normal(size=(2, 100_000))
    with pytest.raises(ValueError, match=r"past the limit of 50,000,000.*lower max_shift"):
        MisaIcoshift(segment_length=2, max_shift=np.inf).fit(X)


def test_a_window_that_moves_several_stretches_gives_the_confidence_of_one(simulated, method):
    def confidence(**options):
        aligner = MisaIcoshift(method=method, window=(200, 900), max_shift=30, **options)
        return aligner.fit(simulated.X).align(simulated.X).confidence

    assert_allclose(confidence(exclude=[(1200, 1300), (1600, 1700)]), confidence(), atol=0.05)


@pytest.mark.parametrize("seed", range(150))
def test_any_mix_of_options_gives_finite_values_or_our_own_error(seed):
    rng = np.random.default_rng(seed)
    n_columns = int(rng.choice([1, 2, 5, 40, 300, 1500]))
    X = rng.normal(size=(rng.integers(1, 6), n_columns)).cumsum(axis=1) ** rng.integers(1, 5)
    X = X.round() if seed % 3 == 0 else X
    x_axis = np.cumsum(rng.choice([1, 1.5, 40], n_columns, p=[0.8, 0.18, 0.02])) * (-1) ** seed
    ranges = rng.choice(x_axis, (2, 2)).tolist()
    choices = {
        "method": ["linked", "classic"],
        "n_segments": ["auto", 1, 7, 10**9],
        "segments": ["misa", "misa", "regular", "whole", ranges],
        "reference": ["median", "mean", "mean2", "max", 0],
        "max_shift": ["auto", "best", 0, 1e-300, 3, 1e300, np.inf],
        "pre_shift": [False, True],
        "exclude": [None, None, ranges[0]],
        "segment_length": [None] * 8 + [1e-300, 20, 1e300],
        "window": [None] * 8 + [ranges[1]],
        "stiffness": [0, 1, 1e6],
        "fractional": [False, True],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    aligner, message = MisaIcoshift(x_axis=x_axis, **options), None
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            aligner.fit(X)
    except ValueError as error:
        message = str(error)
    if message:
        assert "; pass " in message or "; exclude " in message
        return
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert np.isfinite(aligner.transform(X)).all()
        assert np.isfinite(aligner.score(X))


def test_a_limit_in_ppm_without_an_axis_is_pointed_out(simulated, method):
    with pytest.warns(UserWarning, match="less than one column.*pass x_axis"):
        MisaIcoshift(method=method, max_shift=0.03).fit(simulated.X)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_apply_takes_complex_rows_and_channels(simulated, method, dtype):
    X = simulated.X.astype(np.zeros(1, dtype).real.dtype)
    result = MisaIcoshift(method=method).fit(X).align(X)
    factors = np.array([[1], [2j], [4 - 1j]], dtype)
    moved = result.apply(X[:, None] * factors)
    assert moved.dtype == dtype
    assert_array_equal(moved, result.aligned[:, None] * factors)
    assert_array_equal(result.apply(X * factors[1]), result.aligned * factors[1])
    with pytest.raises(ValueError, match=r"\(rows, channels, points\)"):
        result.apply(np.ones((20, 2048, 3)))


def test_apply_refuses_reordered_labels(simulated):
    frame = pd.DataFrame(simulated.X, columns=simulated.x_axis)
    result = MisaIcoshift(x_axis="columns").fit(frame).align(frame)
    assert_array_equal(result.apply(frame), result.aligned)
    with pytest.raises(ValueError, match="another order"):
        result.apply(frame.iloc[:, ::-1])


def test_align_keeps_a_blanked_range(simulated, method):
    blanked = simulated.X.copy()
    blanked[:, 900:1000] = np.nan
    aligner = MisaIcoshift(method=method, exclude=(900, 1000), reference=blanked[3]).fit(blanked)
    result = aligner.align(blanked)
    assert_array_equal(np.isnan(result.aligned), np.isnan(blanked))
    assert_array_equal(result.confidence, aligner.align(simulated.X).confidence)
