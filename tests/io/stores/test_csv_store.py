import os
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import DBSCAN

from specalign.io import CsvPointStore, pair_exports, read_points, segment_store, write_points

HEADER = "m/z,RT,intensity,traceID,envelopeID\n"
ROWS = ["100.5,1.0,5.0", "100.5,2.0,5.0", "200.5,1.0,5.0", "200.5,2.0,5.0", "300.5,1.0,5.0"]
CLUSTERER = DBSCAN(eps=1.5, min_samples=2)


def export(*ids):
    return HEADER + "".join(f"{row},{pair}\n" for row, pair in zip(ROWS, ids, strict=True))


ANNOTATED = export("4,2", "4,2", "0,0", "0,0", "-1,0")


@pytest.mark.parametrize("seed", range(20))
def test_points_and_labels_read_back_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(1 + seed**2, 3)) * 10.0 ** rng.integers(-20, 20)
    labels, path = rng.integers(-2, 9, len(points)), tmp_path / ("a.csv" + ".gz" * (seed % 2))
    write_points(path, points, labels)
    found = CsvPointStore(path).read()
    assert_array_equal(found[0], points)
    assert_array_equal(found[1], labels)
    assert_array_equal(read_points(path), points)


@pytest.mark.parametrize("text", ["\n".join(ROWS), export(*["0,0"] * 5)])
def test_a_store_is_segmented_in_one_call(save, text):
    path = save(text)
    assert segment_store(CsvPointStore(path), CLUSTERER).tolist() == [0, 0, 1, 1, -1]
    assert path.read_text() == export("1,0", "1,0", "2,0", "2,0", "0,0")


@pytest.mark.parametrize(
    ("existing", "expected"),
    [
        ("keep", export("4,2", "4,2", "5,0", "5,0", "-1,0")),
        ("replace", export("5,0", "5,0", "6,0", "6,0", "0,0")),
    ],
)
def test_existing_traces_are_kept_or_replaced_only_on_request(save, existing, expected):
    store = CsvPointStore(save(ANNOTATED))
    with pytest.raises(ValueError, match=r"3 of the store's 5 points.*existing='keep'"):
        segment_store(store, CLUSTERER)
    with pytest.raises(ValueError, match="pass overwrite=True"):
        store.write([0] * 5)
    assert store.path.read_text() == ANNOTATED
    segment_store(store, CLUSTERER, existing=existing)
    assert store.path.read_text() == expected


def test_any_object_with_read_and_write_is_a_store():
    class InMemory:
        def read(self):
            return [[1, 1, 1], [1, 2, 1], [9, 9, 9]], [-1, -1, -1]

        def write(self, labels, *, overwrite=False):
            self.written = labels.tolist(), overwrite

    segment_store(store := InMemory(), CLUSTERER)
    assert store.written == ([0, 0, -1], False)
    with pytest.raises(ValueError, match=r"store=.*CsvPointStore"):
        segment_store("run.csv", CLUSTERER)
    with pytest.raises(ValueError, match=r"clusterer=.*fit_predict"):
        segment_store(store, DBSCAN)


# Each is a file after the write. What stands in <...> was not there, and [old|new] has changed.
WRITTEN_BACK = {
    "a leading id": "<id,m/z,RT,intensity,traceID,envelopeID\n>17,100.5,1.5,5.5,[0|1],0\n",
    "semicolons": 'note;RT (min);mz;intensity<;traceID;envelopeID>\n"a;b";1,5;100,5;5,5<;1;0>\n',
    "units": "mz,time,intensity<,traceID,envelopeID>\nTh,min,cps<,,>\n400.10,1,5e0<,1,0\n>",
    "codes": "mz,rt,intensity,n,key,trace<,envelopeID>\n4,1,5,007,6996169951924032343,[0|1]<,0>\n",
    "a title and a footer": "Run 4\r\n\r\nmz,rt,intensity,trace,envelope\r\n# checked\r\n"
    "4.5,1,5,[3|1],[2|0]\r\n\r\nEnd of the run\r\n",
    "quotes": '"m/z","RT","intensity","traceID","envelopeID"\r"4.5","1","5","[0|1]","0"\r',
    "a line break": 'note,mz,rt,intensity,trace,envelope\n"a\r\n""b"",c",4.5,1,5, [0|1], 0\n',
    "trailing separators": "mz\trt\tintensity<\ttraceID\tenvelopeID>\t\n4.5\t1\t5<\t1\t0>\t\n",
    "padding": "m/z   RT (min)  intensity<  traceID  envelopeID>\n 4.5   1.5   5<  1  0>\n",
    "spaces": "mz rt intensity trace envelope\n  4.5 1.5\t5   [0|1] 0 \n",
    "numpy's header": "# mz rt intensity< traceID envelopeID>\n4.5 1.5 5< 1 0>\n",
    "an accent": "mz,rt,intensity,café<,traceID,envelopeID>\n4.5,1,5,thé<,1,0>\n\x1a",
    "no header": "<m/z;RT;intensity;traceID;envelopeID\r\n>4,5;1;5<;1;0>\r\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", WRITTEN_BACK)
def test_a_write_changes_only_the_trace_and_the_envelope(save, name, encoding):
    before = re.sub(r"<[^>]*>|\[|\|\d\]", "", WRITTEN_BACK[name])
    after = re.sub(r"[<>\]]|\[\d\|", "", WRITTEN_BACK[name])
    store = CsvPointStore(save(before.encode(encoding)))
    points, _ = store.read()
    store.write([0], overwrite=True)
    assert store.path.read_bytes() == after.encode(encoding)
    assert [found.tolist() for found in store.read()] == [points.tolist(), [0]]


def test_a_file_that_would_read_differently_with_more_columns_is_left_alone(save):
    text = b'"m/z","RT","intensity","a,1","b\xa2\r"2.5","1","5","6",\xf8"1"\r'
    path = save(text)
    with pytest.raises(ValueError, match="would not read back the same"):
        CsvPointStore(path).write([0])
    assert [file.read_bytes() for file in path.parent.iterdir()] == [text]


def test_a_failed_write_leaves_the_old_file_whole(save, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path = save(ANNOTATED)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        CsvPointStore(path).write([0] * 5, overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == [ANNOTATED]


def test_labels_for_a_file_that_has_changed_are_refused(save):
    store = CsvPointStore(save("\n".join(ROWS)))
    store.read()
    save("\n".join(ROWS[::-1]))
    with pytest.raises(ValueError, match="have changed since they were read"):
        store.write([0] * 5)


@pytest.mark.parametrize("labels", [[0], [0.5] * 5, [-3] * 5, [np.nan] * 5, ["a"] * 5, [2**40] * 5])
def test_bad_labels_are_refused(save, labels):
    with pytest.raises(ValueError, match=r"labels (has shape|must be whole numbers)"):
        CsvPointStore(save("\n".join(ROWS))).write(labels)


def test_bad_points_and_ids_are_refused(save):
    with pytest.raises(ValueError, match="m/z, time and intensity"):
        write_points(save(""), [[1, 2]])
    with pytest.raises(ValueError, match="NaN in its time column, first in row 1"):
        write_points(save(""), [[1, 2, 3], [1, np.nan, 3]])
    with pytest.raises(ValueError, match=r"line 2: the trace id 4\.5"):
        CsvPointStore(save(ANNOTATED.replace("4,2", "4.5,2"))).read()


@pytest.mark.parametrize("unit", [1, 60, 1 / 60])
def test_exports_are_paired_whatever_their_order_precision_and_time_unit(tmp_path, unit):
    rng = np.random.default_rng(0)
    points = np.c_[
        rng.uniform(400, 401, 500), rng.integers(0, 9, 500) * 1.55, rng.random(500) * 1e7
    ]
    labels, order = rng.integers(-2, 5, 500), rng.permutation(500)
    coarse = np.c_[points[:, 0].round(6), (points[:, 1:] / [unit, 1]).astype(np.float32)]
    write_points(tmp_path / "a.csv", points, labels)
    write_points(tmp_path / "b.csv", coarse[order], labels[order])
    labels_true, labels_pred, found = pair_exports(tmp_path / "a.csv", tmp_path / "b.csv")
    assert_array_equal(labels_true, np.maximum(labels, -1))
    assert_array_equal(labels_pred, labels_true)
    assert_array_equal(found, points)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ANNOTATED + "1,1,1,0,0\n", "has 5 points but .* has 6"),
        (ANNOTATED.replace("300.5", "300.5001"), r"line 6, has \[300.5, .*line 6, has \[300.5001"),
        ("\n".join(ROWS), "no column traceID"),
    ],
)
def test_exports_whose_points_differ_are_refused(save, other, message):
    with pytest.raises(ValueError, match=message):
        pair_exports(save(ANNOTATED), save(other, "other.csv"))
