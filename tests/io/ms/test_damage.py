"""Whatever a file of mass spectrometry holds, a reader gives arrays or a ValueError."""

import warnings
from functools import partial

import numpy as np
import pytest

from specalign.io import read_chromatograms, read_points, read_spectra
from tests.io.ms.test_arrays import VALUES, dictionary, run_with, zstd
from tests.io.test_any_bytes import mutated
from tests.io.writers import chromatogram, mzml, mzxml_scan, scan, skyline, term

SRM = mzml(*(chromatogram(f"at {t}", 5, 3, [t, t + 1], [3, 4], sign="+") for t in (1, 7)))
DDA = mzml(
    scan(1, [1, 2], [3, 4], name="function=1", more=term("MS:1001581", -45)),
    scan(2, [1], [3], level=2),
    scan(3, [1, 2], [5, 6]),
)
NESTED = mzxml_scan("PT1S", [1], [2], inner=mzxml_scan("PT2S", [1], [2], level=2))


def with_targets(path):
    path.with_name("run.mzML").write_text(SRM)
    return read_chromatograms(path.with_name("run.mzML"), targets=path)


SAMPLES = {
    "dda": (partial(read_points, time_range=(0, 2)), DDA),
    "nested": (read_points, f"<mzXML>{NESTED}</mzXML>"),
    "zstd": (read_points, run_with("MS:1003782", zstd.compress(dictionary(VALUES)), 4)),
    "levels": (read_points, "mz,rt,i,ms_level,polarity,file\n1,2,3,1,pos,a\n4,5,6,2,neg,b\n"),
    "spectra": (read_spectra, DDA),
    "sums": (partial(read_spectra, chromatogram="TIC"), DDA),
    "trace": (partial(read_spectra, chromatogram="at 1"), SRM),
    "windows": (read_chromatograms, SRM),
    "skyline": (read_chromatograms, skyline([("a", "K", 2, 3, "y", "heavy", "1,2", "3,4")] * 2)),
    "targets": (with_targets, "name,q1,q3,rt (s),polarity\na,5,3,1.5,+\nb,5,3,7,\n"),
}
WITHOUT_A_PATH = ("The spectra ", "The chosen chromatograms", "No file has any transition")


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_arrays_or_our_error(tmp_path, save, name):
    read, text = SAMPLES[name]
    warnings.simplefilter("ignore", UserWarning)
    read(save(text, name))
    rng, messages = np.random.default_rng(0), []
    for _ in range(150):
        try:
            result = read(save(mutated(text.encode(), rng), name))
        except ValueError as error:
            messages.append(str(error))
        else:
            assert np.asarray(getattr(result, "X", result)).dtype == np.float64
    assert [m for m in messages if not m.startswith((str(tmp_path), *WITHOUT_A_PATH))] == []
