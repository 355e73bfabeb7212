"""Small files in the instruments' formats."""

import base64
import sqlite3
import struct
import zlib
from contextlib import closing

import numpy as np


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def jcamp(body, form="(X++(Y..Y))", **records):
    records = {"DATA TYPE": "INFRARED SPECTRUM", "FIRSTX": 10, "LASTX": 1} | records
    labels = "".join(f"##{label}={value}\n" for label, value in records.items())
    return f"##TITLE=test\n##JCAMP-DX=5.00\n{labels}##XYDATA={form}\n{body}\n##END=\n"


def bruker(folder, values, dtype="<i4", processing=1, **changes):
    parameters = {"SI": len(values), "OFFSET": 10, "SF": 500, "SW_p": 4000, "NC_proc": 0}
    parameters |= {"BYTORDP": int(dtype[0] == ">"), "DTYPP": 2 * (dtype[1] == "f")} | changes
    target = folder / "pdata" / str(processing)
    target.mkdir(parents=True)
    np.asarray(values, dtype).tofile(target / "1r")
    lines = "".join(f"##${name}= {value}\n" for name, value in parameters.items())
    (target / "procs").write_text(f"##TITLE= Parameter file\n{lines}##END=\n")
    return folder


def spc(rows, first=100.0, last=200.0, exponent=-128, axis=None, own_axes=False):
    """An SPC file of floats, or of integers times two to the `exponent` minus 32."""
    multiple = len(rows) > 1
    flags = 4 * multiple + 0x80 * (axis is not None) + 0x40 * own_axes
    count = 0 if own_axes else len(rows[0])
    content = struct.pack("<BBBbIddI", flags, 0x4B, 0, exponent, count, first, last, len(rows))
    content = content.ljust(512, b"\0")
    listed = b"" if axis is None else np.asarray(axis, "<f4").tobytes()
    content += b"" if own_axes else listed
    for index, row in enumerate(rows):
        content += struct.pack("<BbH12xI12x", 0, exponent * multiple, index, len(row) * own_axes)
        content += listed * own_axes
        content += np.asarray(row, "<f4" if exponent == -128 else "<i4").tobytes()
    return content


def term(accession, value="", name="", unit=None):
    unit = f' unitAccession="{unit}"' if unit else ""
    return f'<cvParam accession="{accession}" name="{name}" value="{value}"{unit}/>\n'


def mzml_array(accession, values, dtype="<f8", zipped=False, unit=None):
    packed = np.asarray(values, dtype).tobytes()
    text = base64.b64encode(zlib.compress(packed) if zipped else packed).decode()
    kind = {"<f8": "MS:1000523", "<f4": "MS:1000521", "<i4": "MS:1000519"}[dtype]
    coding = ("MS:1000574", "", "zlib compression") if zipped else ("MS:1000576",)
    terms = term(accession, unit=unit) + term(kind) + term(*coding)
    return f"<binaryDataArray>\n{terms}<binary>{text}</binary></binaryDataArray>\n"


def scan(time, mz, intensity, level=1, sign="+", unit="UO:0000010", name="", more="", **coding):
    return (
        f'<spectrum id="{name}" defaultArrayLength="{len(mz)}">\n'
        + (term("MS:1000511", level) if level else "")
        + term({"+": "MS:1000130", "-": "MS:1000129"}[sign])
        + "<scanList><scan>"
        + ("" if time is None else term("MS:1000016", time, unit=unit))
        + f"</scan></scanList>\n{more}"
        + mzml_array("MS:1000514", mz, **coding)
        + mzml_array("MS:1000515", intensity, **coding)
        + "</spectrum>\n"
    )


def chromatogram(name, precursor, product, times, intensity, unit="UO:0000010", sign=None):
    ions = {"+": term("MS:1000130"), "-": term("MS:1000129"), None: ""}[sign]
    ions += f"<precursor>{term('MS:1000827', precursor)}</precursor>"
    ions += f"<product>{term('MS:1000827', product)}</product>"
    return (
        f'<chromatogram id="{name}" defaultArrayLength="{len(times)}">{ions if precursor else ""}'
        + mzml_array("MS:1000595", times, unit=unit)
        + mzml_array("MS:1000515", intensity)
        + "</chromatogram>\n"
    )


def mzml(*entries, head=""):
    return f'<?xml version="1.0"?>\n<mzML>{head}<run>\n{"".join(entries)}</run></mzML>\n'


def mzxml_scan(time, mz, intensity, level=1, inner=""):
    text = base64.b64encode(zlib.compress(np.c_[mz, intensity].astype(">f4").tobytes())).decode()
    return (
        f'<scan msLevel="{level}" peaksCount="{len(mz)}" retentionTime="{time}">'
        f'<peaks precision="32" compressionType="zlib">{text}</peaks>{inner}</scan>\n'
    )


def database(path, tables):
    """Write a dict from table definitions to their rows."""
    with closing(sqlite3.connect(path)) as connection, connection:
        for definition, rows in tables.items():
            connection.execute(f"CREATE TABLE {definition}")
            marks = ", ".join("?" * (definition.count(",") + 1))
            connection.executemany(f"INSERT INTO {definition.split('(')[0]} VALUES ({marks})", rows)
    return path


def sqmass(path, traces, source="other.mzML"):
    """Write a dict from native id to (sequence, times, intensities)."""
    data = [
        (key, 1, kind, zlib.compress(np.asarray(values, "<f8").tobytes()))
        for key, (_, *arrays) in enumerate(traces.values())
        for kind, values in zip((2, 1), arrays, strict=True)
    ]
    precursors = [(key, trace[0], 2, 500.0) for key, trace in enumerate(traces.values())]
    tables = {
        "RUN(FILENAME)": [(source,)],
        "CHROMATOGRAM(ID, NATIVE_ID)": list(enumerate(traces)),
        "PRECURSOR(CHROMATOGRAM_ID, PEPTIDE_SEQUENCE, CHARGE, ISOLATION_TARGET)": precursors,
        "PRODUCT(CHROMATOGRAM_ID, ISOLATION_TARGET)": [],
        "DATA(CHROMATOGRAM_ID, COMPRESSION, DATA_TYPE, DATA)": data,
    }
    return database(path, tables)


def skyline(rows):
    header = "FileName PeptideModifiedSequence PrecursorCharge ProductMz FragmentIon"
    return table([[*header.split(), "IsotopeLabelType", "Times", "Intensities"], *rows], "\t")
