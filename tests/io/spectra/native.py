"""Small OPUS, WDF and MATLAB files."""

import io
import struct

import numpy as np
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

SINGLE_CHANNEL, INTERFEROGRAM, ABSORBANCE, TRANSMITTANCE = 1, 2, 4, 5
SAMPLE, REFERENCE, RESULT = 1, 2, 3


def opus_blocks(values, signal=ABSORBANCE, side=RESULT, scale=1.0, dtype="<f4"):
    """A block of data and that of its parameters. Several rows make a series."""
    values = np.asarray(values, dtype)
    kind, data = 3 | side << 2 | signal << 10, values.tobytes()
    if values.ndim == 2:
        kind |= 2 << 19
        data = struct.pack("<6i", 0, len(values), 24, values[0].nbytes, 152, 0)
        data += b"".join(row.tobytes() + bytes(152) for row in values)
    status = struct.pack("<4s2hi", b"NPT", 0, 2, values.shape[-1])
    status += struct.pack("<4s2hi", b"DPF", 0, 2, 1 if dtype == "<f4" else 2)
    limits = {b"MNY": scale * values.min(), b"MXY": scale * values.max()}
    for key, value in ({b"FXV": 4000, b"LXV": 400, b"CSF": scale} | limits).items():
        status += struct.pack("<4s2hd", key, 1, 4, value)
    return [(kind, data), (kind | 1 << 4, status + b"END\0" + bytes(4))]


def opus(*pairs):
    blocks = [block for pair in pairs for block in pair]
    content = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622, 24, len(blocks), len(blocks))
    start = 24 + 12 * len(blocks)
    for kind, data in blocks:
        content += struct.pack("<3i", kind, len(data) // 4, start)
        start += len(data)
    return content + b"".join(data for _, data in blocks)


def wdf(rows, axis, collected=None):
    """A line of a map, taken every 2 um and every 1.5 s. Several axes make it multitrack."""

    def section(name, data):
        return struct.pack("<4sIQ", name, 0, 16 + len(data)) + data

    count, n_points = np.shape(rows)
    flags, collected = 8 * (np.ndim(axis) == 2), count if collected is None else collected
    header = struct.pack("<Q36xIQQ4xIII", flags, n_points, count, collected, 1, n_points, 3)
    steps = np.arange(count)
    origins = [
        (3, 5, b"X", 2.0 * steps),
        (11, 24, b"Time", 13 * 10**16 + 15 * 10**6 * steps),
        (17, 0, b"Flags", 0 * steps),
    ]
    listed = b"".join(struct.pack("<II16s", *o[:3]) + o[3].tobytes() for o in origins)
    return (
        section(b"WDF1", header.ljust(496, b"\0"))
        + section(b"DATA", np.asarray(rows, "<f4").tobytes())
        + section(b"XLST", struct.pack("<II", 1, 1) + np.asarray(axis, "<f4").tobytes())
        + section(b"ORGN", struct.pack("<I", len(origins)) + listed)
    )


def matlab(variables, **options):
    savemat(content := io.BytesIO(), variables, **options)
    dated = content.getvalue()
    return dated if options.get("format") == "4" else b"MATLAB 5.0".ljust(116) + dated[116:]


def data_set(data, axis="", row_labels="", column_labels="", classes=""):
    """A PLS_Toolbox DataSet, whose fields have a row for each mode."""

    def modes(rows, columns):
        cells = np.full((2, 2), "", dtype=object)
        cells[0, 0], cells[1, 0] = np.array(rows), np.array(columns)
        return cells

    fields = {"data": data, "axisscale": modes("", axis), "class": modes(classes, "")}
    fields["label"] = modes(row_labels, column_labels)
    record = np.empty((1, 1), dtype=[(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    return MatlabObject(record, "dataset")
