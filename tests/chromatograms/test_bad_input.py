import numpy as np
import pytest

from specalign import ChromatogramAligner


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("reference", "median"),
        ("reference", 4),
        ("reference", 1.5),
        ("reference", np.zeros((30, 4, 120))),
        ("method", "fast"),
        ("mode", "both"),
        ("similarity", "crossCorrelation"),
        ("time_channel", "yes"),
        ("x_axis", np.arange(120)),
        ("output", "table"),
        ("boundaries", np.zeros((30, 2))),
        ("boundaries", [1, 2]),
        ("expected_times", [1, 2]),
        ("subtract_baseline", "yes"),
        ("fill", 0),
        ("global_fit", "loess"),
        ("span", 0),
        ("tolerance_factor", -1),
        ("constraint", True),
        ("constraint_ramp", 0),
        ("normalization", "max"),
        ("smoothing_width", 10**9 + 1),
        ("smoothing_degree", -1),
        ("mask_quantile", 96),
        ("mask_cosine", 2),
        ("gap_quantile", np.nan),
        ("gap_open_factor", -1),
        ("gap_extend_factor", np.inf),
        ("overlap", 1),
    ],
)
def test_a_bad_parameter_is_named(data, name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        ChromatogramAligner(time_channel=True).set_params(**{name: value}).fit(data.X)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ((1, 0), np.inf, "holds infinity in fragment 0, point 0"),
        ((0, slice(None)), np.nan, "has the time NaN at point 0"),
        ((0, 50), 0, "goes from .* to 0 at point 50"),
    ],
)
@pytest.mark.parametrize("reference", [0, "central"])
@pytest.mark.parametrize("method", ["fit", "transform", "score"])
def test_a_bad_group_is_located(data, place, value, message, reference, method):
    aligner = ChromatogramAligner(reference, time_channel=True).fit(data.X)
    data.X[3, 17, *place] = value
    with pytest.raises(ValueError, match=f"run 3, analyte 17 {message}"):
        getattr(aligner, method)(data.X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X[:, 1:], "training analytes"),
        (lambda X: X[:, :, 1:], "check that these values are the times"),
        (lambda X: X[:, :, [0, 1, 2, 3, 4, 4]], r"shape \(30, 6, 120\)"),
        (lambda X: X[:, :, 0], "training analytes"),
        (lambda X: X[..., None], r"pass \(runs, points\)"),
        (lambda X: [X[0].tolist(), X[1, :, :, 1:].tolist()], "Pad the groups with NaN"),
    ],
)
def test_a_wrong_shape_is_refused(data, change, message):
    with pytest.raises(ValueError, match=message):
        ChromatogramAligner(time_channel=True).fit(data.X).transform(change(data.X))


def test_times_must_be_there_and_rise():
    X = np.random.default_rng(0).random((2, 9))
    with pytest.raises(ValueError, match="needs a row of times"):
        ChromatogramAligner(time_channel=True).fit(X)
    with pytest.raises(ValueError, match=r"x_axis=.*increase"):
        ChromatogramAligner(x_axis=-np.arange(9)).fit(X)


def test_a_forgotten_time_channel_is_pointed_out(data):
    with pytest.warns(UserWarning, match="time_channel=True"):
        ChromatogramAligner().fit(data.X)


def test_bad_anchors_are_refused(data):
    aligner = ChromatogramAligner(time_channel=True).fit(data.X)
    with pytest.raises(ValueError, match="not to fit"):
        aligner.transform(data.X, anchors=data.apexes)
    with pytest.raises(ValueError, match=r"anchors has shape \(30, 4\)"):
        aligner.fit(data.X, anchors=data.apexes.T)


def test_a_flat_reference_is_refused():
    with pytest.raises(ValueError, match=r"reference=0.*not flat"):
        ChromatogramAligner(0).fit([[0, 0, 0], [0, 1, 0]])


def test_too_long_a_group_is_refused_at_once():
    with pytest.raises(ValueError, match=r"run 0, analyte 0 .* limit of 1,000,000,000"):
        ChromatogramAligner().fit(np.arange(80_000).reshape(2, -1))
