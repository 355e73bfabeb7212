"""Real exports, against their recorded values and against other libraries' decoders."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import CsvPointStore, read_chromatograms, read_points, read_spectra


@pytest.fixture
def samples(data_folder):
    def find(kind):
        folder = data_folder / "files" / kind
        expected = json.loads((folder / "expected.json").read_text())
        return [(folder / name, values) for name, values in expected.items()]

    return find


def test_optical_spectra(samples):
    for path, expected in samples("optical"):
        found = read_spectra(path, **{k: v for k, v in expected.items() if k.endswith("_column")})
        assert found.shape == (expected["n_spectra"], expected["n_points"]), path
        assert_allclose(found.x_axis[[0, -1]], [expected["first_x"], expected["last_x"]])
        assert_allclose(np.nansum(found.X), expected["y_sum"], rtol=1e-6)
        assert np.isnan(found.X).sum() == expected["n_nan"]


@pytest.mark.parametrize("name", ["bwtek_decimal_comma.txt", "wasatch_header_na.csv"])
def test_exports_with_several_axes_are_not_guessed(data_folder, name):
    with pytest.raises(ValueError, match=r"'Wavelength', 'Wavenumber'.*x_column"):
        read_spectra(data_folder / "files/optical" / name)


def test_nmr_spectra(samples):
    scales = {"aspirin_1h.dx": 2.0**-2, "indometacin_1h.dx": 2.0**-4}
    for path, expected in samples("nmr"):
        found, top = read_spectra(path), expected["max_index"]
        assert (found.shape[1], found.X.argmax()) == (expected["n_points"], top), path
        assert_allclose(found.X.sum(), expected["sum"] * scales.get(path.name, 1), rtol=1e-6)
        positions = [expected[key] for key in ("first_ppm", "max_ppm", "last_ppm")]
        step = found.x_axis[0] - found.x_axis[1]
        assert_allclose(found.x_axis[[0, top, -1]], positions, rtol=0, atol=step)


def test_spc_values_equal_those_of_spc_io(data_folder):
    import spc_io

    for path in (data_folder / "files/optical").glob("*.spc"):
        with path.open("rb") as file:
            assert_array_equal(
                read_spectra(path).X[0], spc_io.SpcRaw.from_bytes_io(file).subs[0].yarray
            )


def test_jcamp_values_equal_those_of_nmrglue_and_jcamp(data_folder):
    import jcamp
    import nmrglue

    warnings.simplefilter("ignore")
    for path in (data_folder / "files/nmr").glob("*dx"):
        records, values = nmrglue.jcampdx.read(str(path))
        scale = 2.0 ** float(records.get("$NCPROC", [0])[0])
        assert_array_equal(read_spectra(path).X[0], np.atleast_2d(values)[0] * scale)
    for path in (data_folder / "files/optical").glob("*dx"):
        assert_array_equal(read_spectra(path).X[0], jcamp.readfile(str(path))["y"])


def test_lcms_points_equal_those_of_pyopenms(samples):
    import pyopenms

    warnings.filterwarnings("ignore", ".*mixes positive")
    for path, expected in samples("lcms"):
        run = pyopenms.MSExperiment()
        (pyopenms.MzXMLFile if "mzXML" in path.name else pyopenms.MzMLFile)().load(str(path), run)
        scans = [(s.getRT(), *s.get_peaks()) for s in run.getSpectra() if s.getMSLevel() == 1]
        peer = np.vstack([np.c_[mz, np.full(len(mz), t), height] for t, mz, height in scans])
        points = read_points(path)
        assert len(points) == expected["ms1_points"], path
        assert_allclose(*(p[np.lexsort((p[:, 0], p[:, 1]))] for p in (points, peer)), rtol=1e-6)
        for polarity, count in expected.get("points_by_polarity", {}).items():
            assert len(read_points(path, polarity=polarity)) == count


def test_a_jsms_export(data_folder, load):
    points, labels = CsvPointStore(data_folder / "files/lcms/export_quoted.csv").read()
    annotated, order = load("traces/annotated_tof"), np.lexsort((points[:, 0], points[:, 1]))
    assert_allclose(points[order], annotated["four_isotopes_X"])
    assert_array_equal(labels[order] < 0, annotated["four_isotopes_y"] < 0)


def test_chromatograms_and_their_anchors(data_folder, load):
    folder, expected = data_folder / "files/dia", load("chromatograms/strep_openswath_3runs")
    found = read_chromatograms(folder / "*.sqMass", osw=folder / "merged.osw")
    assert_array_equal(found.precursor_ids, expected["analytes"].astype(int))
    assert_allclose(found.X[:, :, 0], expected["t"], rtol=1e-6)
    assert_allclose(found.X[:, :, 1:], expected["X"], rtol=1e-6)
    assert_allclose(found.anchors, expected["apex"])
    assert_allclose(found.boundaries, np.stack([expected["left"], expected["right"]], axis=-1))

    mzml = read_chromatograms(folder / "*.mzML", osw=folder / "merged.osw", runs=["Repl1_R03"])
    assert_allclose(mzml.X[0], found.X[0], rtol=1e-3, atol=0.05)
    assert_array_equal(mzml.anchors[0], found.anchors[0])


def test_sqmass_and_mzml_group_alike_without_an_osw(data_folder):
    found = read_chromatograms(data_folder / "files/dia/run0.*")
    assert found.X.shape == (2, 12, 7, 176)
    assert_allclose(found.X[0], found.X[1], rtol=1e-3, atol=0.05)
