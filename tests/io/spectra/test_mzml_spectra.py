"""Spectra and single traces from mzML and mzXML."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_points, read_spectra
from tests.io.writers import chromatogram, mzml, mzxml_scan, scan, term

pytestmark = pytest.mark.filterwarnings("error")

MZ = np.arange(30.0, 42) ** 2
X = np.arange(36.0).reshape(3, 12)


def test_a_plate_gives_a_row_for_each_spot(save):
    spots = [scan(None, MZ, row, name=f"spot=A{spot}") for spot, row in enumerate(X)]
    found = read_spectra(save(mzml(*spots, chromatogram("TIC", 0, 0, [0], [1]))))
    assert_array_equal(found.X, X)
    assert_array_equal(found.x_axis, MZ)
    assert found.names == ["spot=A0", "spot=A1", "spot=A2"]


def test_a_folder_of_single_spectra_is_named_by_its_files(save, tmp_path):
    for spot, row in enumerate(X):
        save(f"<mzXML>{mzxml_scan(f'PT{spot}M', MZ, row)}</mzXML>", f"A{spot}.mzXML")
    found = read_spectra(tmp_path)
    assert_array_equal(found.X, X)
    assert (found.names, found.metadata["time"].tolist()) == (["A0", "A1", "A2"], [0, 60, 120])


def test_what_is_left_out_or_mixed_is_warned_of(save):
    others = scan(1, MZ, X[1], level=2), scan(2, [], []), scan(3, MZ, X[2], more=term("MS:1000928"))
    with pytest.warns(UserWarning, match="1 MS1 spectra .* not 1 empty, 1 calibration, 1 MS2"):
        assert_array_equal(read_spectra(save(mzml(*others, scan(4, MZ, X[0])))).X, X[:1])
    with pytest.warns(UserWarning, match="polarity is 'positive' in 1, 'negative' in 1"):
        read_spectra(save(mzml(scan(1, MZ, X[0]), scan(2, MZ, X[1], sign="-"))))


def test_lists_of_peaks_are_warned_of_whatever_their_flag(save):
    peaks = np.sort(np.random.default_rng(0).uniform(100, 900, 12))
    with pytest.warns(UserWarning, match="lists of peaks"):
        read_spectra(save(mzml(scan(1, peaks, X[0]))))
    read_spectra(save(mzml(scan(1, MZ, X[0], more=term("MS:1000127")))))


def test_optical_spectra_are_read_where_there_are_no_others(save):
    text = mzml(scan(1, MZ, X[0]), scan(2, MZ, X[1])).replace("MS:1000514", "MS:1000617")
    assert_array_equal(read_spectra(save(text)).X, X[:2])


def test_a_trace_is_chosen_by_its_id(save, tmp_path):
    for run in range(2):
        traces = [
            chromatogram(name, 0, 0, [1, 2], [run, value], unit="UO:0000031")
            for value, name in enumerate(["TIC", "UV 1 (254 nm)", "UV 2 (280 nm)"])
        ]
        save(mzml(scan(1, [1, 2], [3, 4]), *traces), f"run{run}.mzML")
    save("a,b\n1,2\n", "notes.csv")
    for name, value in [("TIC", 0), ("tic", 0), ("280", 2)]:
        found = read_spectra(tmp_path, chromatogram=name)
        assert (found.X.tolist(), found.x_axis.tolist()) == ([[0, value], [1, value]], [60, 120])
    assert found.names == ["run0", "run1"]
    for name, message in [("UV", "fits 2 of its traces"), ("BPC", "pass one of 'TIC', 'UV 1")]:
        with pytest.raises(ValueError, match=message):
            read_spectra(tmp_path, chromatogram=name)
    with pytest.raises(ValueError, match="this is none of them"):
        read_spectra(tmp_path / "notes.csv", chromatogram="TIC")


def test_the_ion_current_is_summed_from_the_ms1_scans(save):
    scans = scan(1, [1, 2], [3, 4]), scan(2, [1], [9], level=2), scan(3, [], [])
    stored = chromatogram("TIC", 0, 0, [1, 2, 3], [7, 9, 0])
    for text, name in [(mzml(*scans), "TIC"), (mzml(*scans, stored), "MS1")]:
        found = read_spectra(save(text), chromatogram=name)
        assert (found.X.tolist(), found.x_axis.tolist()) == ([[7, 0]], [1, 3])


def test_the_current_of_a_real_run_holds_all_its_intensity(data_folder):
    path = data_folder / "files/lcms/metabolites.mzXML.gz"
    assert_allclose(read_spectra(path, chromatogram="TIC").X.sum(), read_points(path)[:, 2].sum())
