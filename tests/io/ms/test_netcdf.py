"""ANDI-MS files: what is read, and what is refused."""

import gzip
import io
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file

from specalign.io import read_points, read_spectra

POINTS = [[50.5, 1.5, 10], [60.25, 1.5, 20], [70.0, 4.5, 30]]
VARIABLES = {
    "scan_acquisition_time": ("d", "scan_number", [1.5, 3, 4.5, 6], {}),
    "scan_index": ("i", "scan_number", [0, 2, 2, 3], {}),
    "point_count": ("i", "scan_number", [7, 7, 7, 7], {}),
    "mass_values": ("f", "point_number", [50.5, 60.25, 70], {}),
    "intensity_values": ("f", "point_number", [10, 20, 30], {"scale_factor": 1.0}),
}


def andi(attributes=None, *, records=False, version=1, **changed):
    """The bytes of a run with two empty scans. A variable changed to None is left out."""
    content = io.BytesIO()
    with netcdf_file(content, "w", version=version) as dataset:
        dataset.createDimension("point_number", None if records else 3)
        dataset.createDimension("scan_number", 4)
        for name, value in (attributes or {}).items():
            setattr(dataset, name, value)
        for name, (kind, dimension, values, notes) in filter(all, (VARIABLES | changed).items()):
            variable = dataset.createVariable(name, kind, (dimension,))
            variable[:] = values
            for key, note in notes.items():
                setattr(variable, key, note)
        dataset.flush()
        return content.getvalue()


def times(values, **notes):
    return {"scan_acquisition_time": ("d", "scan_number", values, notes)}


MINUTES = np.array([1.5, 3, 4.5, 6]) / 60
SAME_RUN = {
    "plain": andi(),
    "gzip": gzip.compress(andi()),
    "64-bit offsets": andi(version=2),
    "points as records": andi(records=True),
    "scaled integers": andi(
        mass_values=("h", "point_number", [202, 241, 280], {"scale_factor": 0.25}),
        intensity_values=("i", "point_number", [0, 5, 10], {"scale_factor": 2, "add_offset": 10}),
    ),
    "minutes of the file": andi({"units": "Minutes"}, **times(MINUTES)),
    "minutes of the variable": andi({"units": "Seconds"}, **times(MINUTES, units="min")),
}


@pytest.mark.parametrize("name", SAME_RUN)
def test_every_spelling_gives_the_same_points(save, name):
    assert_allclose(read_points(save(SAME_RUN[name], "run.cdf")), POINTS)


def test_options_choose_points(save):
    path = save(andi({"test_ionization_polarity": "Positive Polarity"}), "run.cdf")
    assert_allclose(read_points(path, polarity="positive", mz_range=(55, 80)), POINTS[1:])
    assert_allclose(read_points(path, time_range=(0, 2)), POINTS[:2])
    with pytest.raises(ValueError, match="states 'positive polarity'"):
        read_points(path, polarity="negative")
    with pytest.raises(ValueError, match="no MS levels"):
        read_points(path, ms_level=2)


def test_time_unit_serves_only_where_the_file_states_none(save):
    assert_allclose(read_points(save(andi(**times(MINUTES))), time_unit="min"), POINTS)
    assert_allclose(read_points(save(andi({"units": "Seconds"})), time_unit="min"), POINTS)


REFUSED = {
    "truncated": andi()[:-4],
    "header is damaged": andi().replace(b"\0\0\0\x0b", b"\0\0\0\x0d", 1),
    "CDF-5": b"CDF\x05" + andi()[4:],
    "lacks 'mass_values', and holds": andi(mass_values=None),
    "one detector": andi(ordinate_values=("f", "point_number", [1, 2, 3], {})),
    "scan_index does not rise": andi(scan_index=("i", "scan_number", [0, 2, 1, 3], {})),
    "through its 3 points": andi(scan_index=("i", "scan_number", [0, 2, 2, 2**30], {})),
    "differ in number": andi(mass_values=("f", "scan_number", [1, 2, 3, 4], {})),
    "never written": andi(mass_values=("f", "point_number", [1, 2, 9.96921e36], {})),
    "holds NaN": andi(**times([1, 2, np.nan, 4])),
    "marked as unknown": andi(**times([-9999] * 4)),
    "must be above 0": andi(**times([1, 2, 3, 4], scale_factor=0.0)),
    "is not a number": andi(**times([1, 2, 3, 4], scale_factor="1")),
    "times are in 'hours'": andi({"units": "hours"}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(save, cause):
    with pytest.raises(ValueError, match=rf"run\.cdf: .*{cause}"):
        read_points(save(REFUSED[cause], "run.cdf"))


def test_read_spectra_names_the_right_reader(save):
    with pytest.raises(ValueError, match=r"netCDF.*read_points"):
        read_spectra(save(andi(), "run.cdf"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["fp", "mode", "close", "variables", "_recs", "use_mmap", "_dims"])
def test_an_attribute_may_have_the_name_of_a_field_of_the_parser(save, name):
    stand_in = "x" * len(name)
    path = save(andi({stand_in: "w"}, records=True).replace(stand_in.encode(), name.encode()))
    assert outcome(path) in ("read", "refused")


@pytest.mark.parametrize("records", [False, True])
def test_no_truncated_file_is_read(save, records):
    content = andi(records=records)
    assert {outcome(save(content[:size])) for size in range(4, len(content))} == {"refused"}


def outcome(path):
    try:
        points = read_points(path)
    except ValueError as error:
        return "refused" if str(error).startswith(str(path)) else repr(error)
    return "read" if points.shape[1] == 3 and np.isfinite(points).all() else repr(points)


@pytest.mark.filterwarnings("error", "ignore:.*has no points")
@pytest.mark.parametrize("name", ["64-bit offsets", "points as records", "scaled integers"])
def test_damage_gives_points_or_our_error_in_little_memory(save, name):
    rng, outcomes = np.random.default_rng(0), set()
    words = [0, 1, 2, 3, 4, 5, 6, 2**16, 2**28, 2**31 - 1, -1, -4, -(2**31)]
    tracemalloc.start()
    try:
        for _ in range(400):
            content = np.frombuffer(SAME_RUN[name], ">i4").copy()
            for at in rng.integers(1, len(content), rng.integers(1, 4)):
                content[at] = rng.choice([rng.choice(words), rng.integers(-(2**31), 2**31)])
            outcomes.add(outcome(save(content.tobytes())))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcomes == {"read", "refused"}
    assert peak < 2**23


def test_a_cropped_real_run_is_cut_by_its_scan_index(data_folder):
    points = read_points(data_folder / "originals/faah/ko16.CDF")
    assert (len(points), len(np.unique(points[:, 1]))) == (440_794, 1278)
    assert_allclose([points[0, 1], points[:, 2].sum()], [2501.378, 1311397102])
    assert (points[:, 1] == points[0, 1]).sum() == 424
