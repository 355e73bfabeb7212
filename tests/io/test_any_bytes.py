"""Whatever a file holds, a reader gives arrays or an error that names the file."""

import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest

from specalign.io import read_chromatograms, read_points, read_spectra
from tests.io import writers
from tests.io.spectra import native

PIECES = [
    *(bytes([byte]) for byte in b'\0\n\r\t ,;."-e#=<>9J\xff'),
    b"nan",
    b"inf",
    b"1e308",
    b"\n\n",
]


def workbook(folder):
    pd.DataFrame({"nm": [1, 2, 3], "a": [4, 6, 5]}).to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


def experiment(folder):
    return (writers.bruker(folder, [1, 2, 3]) / "pdata/1/procs").read_bytes()


SAMPLES = {
    "columns": (read_spectra, "Title\nnm;a;b\n1;2,5;3\n2;NA;4\n3;6;1\n4;2;2\n"),
    "rows": (read_spectra, 'id,fat,1,2,3\n"a",1,4,6,5\nb,2,7,9,8\n'),
    "bare": (read_spectra, "1 5 2\n2 4 3\n3 6 1\n"),
    "pairs": (read_spectra, "nm,a,nm,b\n1,5,1,2\n2,4,2,3\n3,6,3,1\n"),
    "long": (read_spectra, "s,x,y\na,1,5\na,2,4\na,3,4\nb,1,6\nb,2,7\nb,3,1\n"),
    "gzip": (read_spectra, gzip.compress(b"1,2\n2,3\n", mtime=0)),
    "jcamp": (read_spectra, writers.jcamp("10AJT%jT\n5AjV\n1c", NPOINTS=10, YFACTOR=2)),
    "spc": (read_spectra, writers.spc([[1, 2], [3, 4]], axis=[1, 2], own_axes=True)),
    "prefixed": (read_spectra, ",R10,R12,R14,fat\n1,4,6,5,9\n2,7,9,8,3\n"),
    "sections": (read_spectra, "[A]\nx\n[Chromatogram]\nIntensity Multiplier,2\n1,5\n2,6\n[B]\n"),
    "region": (read_spectra, "# LEFT = 2.0 ppm. RIGHT = -1 ppm.\n# SIZE = 2\n5\n6+1i\n"),
    "opus": (read_spectra, native.opus(native.opus_blocks([1, 2, 3]))),
    "opus series": (read_spectra, native.opus(native.opus_blocks([[1, 2], [3, 4]]))),
    "wdf": (read_spectra, native.wdf([[1, 2], [3, 4]], [5, 6])),
    "matlab": (
        read_spectra,
        native.matlab({"a": native.data_set(np.eye(2, 3), [1, 2, 3], ["a", "b"])}),
    ),
    "4.mat": (read_spectra, native.matlab({"X": np.eye(2, 3), "nm": [1, 2, 3]}, format="4")),
    "xlsx": (read_spectra, workbook),
    "pdata/1/procs": (lambda path: read_spectra(path.parent), experiment),
    "points": (read_points, "m/z,RT,intensity,traceID\n1.5,2,3,0\n4.5,5,6,1\n"),
    "mzml": (read_points, writers.mzml(writers.scan(1, [1, 2], [3, 4], zipped=True))),
    "mzxml": (read_points, f"<mzXML>{writers.mzxml_scan('PT1S', [1], [2])}</mzXML>"),
    "srm": (read_chromatograms, writers.mzml(writers.chromatogram("a", 5, 3, [1, 2], [3, 4]))),
    "sqmass": (
        read_chromatograms,
        lambda folder: writers.sqmass(folder / "db", {"1": ("A", [1, 2], [3, 4])}).read_bytes(),
    ),
}


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = rng.choice(np.flatnonzero(np.append(np.frombuffer(bytes(content), np.uint8), 1)))
        piece = PIECES[rng.integers(len(PIECES))] if rng.random() < 0.8 else rng.bytes(2)
        replaced = rng.choice([0, len(piece), len(piece), 4, len(content)])
        content[at : at + replaced] = piece * int(rng.random() < 0.8)
    return bytes(content)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_arrays_or_our_error(tmp_path, save, capfd, name):
    read, content = SAMPLES[name]
    content = content(tmp_path) if callable(content) else content
    content = content.encode() if isinstance(content, str) else content
    read(save(content, name))
    rng, messages = np.random.default_rng(0), []
    warnings.simplefilter("ignore", UserWarning)
    for trial in range(400):
        path = save(mutated(content, rng) if trial % 20 else rng.bytes(trial), name)
        try:
            result = read(path)
        except ValueError as error:
            messages.append(str(error))
        else:
            assert np.asarray(getattr(result, "X", result)).dtype == np.float64
    ours = (str(tmp_path), "The spectra lie on different axes", "The chosen chromatograms")
    assert [message for message in messages if not message.startswith(ours)] == []
    assert capfd.readouterr() == ("", "")
