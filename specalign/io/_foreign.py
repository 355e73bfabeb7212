"""Formats that no reader opens: what each is called, and the way out."""

from pathlib import Path

_EXPORT = "export it as text or JCAMP-DX"
_CONVERT = "convert it to mzML, for example with msconvert"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"

_BY_FIRST_BYTES = {
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"\x01\xa1F\x00": f"a Thermo raw file; {_CONVERT}",
    b"MATLAB 7.": "a MATLAB file of version 7.3; in MATLAB, save it again with the option -v7",
    b"\x89HDF": "an HDF5 or netCDF-4 file; export it as text, mzML or classic netCDF",
    b"%PDF": "a PDF document; pass the data that the instrument exported",
    b"\x89PNG": "a PNG picture; pass the data that the instrument exported",
    b"\x93NUMPY": "a NumPy file; open it with numpy.load",
    b"PAR1\x15": "a Parquet file; open it with pandas, or save it as CSV",
    b"RDX2\n": "an R workspace; in R, save the table with write.csv",
    b"RDX3\n": "an R workspace; in R, save the table with write.csv",
    b"Spectral Data File": f"a Thermo OMNIC file (SPA or SPG); {_EXPORT}",
    b"Spectral Exte File": f"a Thermo OMNIC series (SRS); {_EXPORT}",
    b"PEPE2D": f"a PerkinElmer spectrum (SP); {_EXPORT}",
    b"L~S \0": f"a JASCO file; {_EXPORT}",
    b"WIT_PR": "a WITec project; export the spectra as text, SPC or a MATLAB file",
    b"JEOL.NMR": "a JEOL Delta file; export the processed spectrum as JCAMP-DX",
}
# Binary files whose first bytes are those of a container, or say nothing.
_BY_SUFFIX = {
    ".spc": "a Shimadzu UVProbe file, not a Galactic SPC file; export it as text",
    ".lcd .gcd .qgd": "a Shimadzu LabSolutions file; export it as ASCII text, netCDF or mzML",
    ".jws": f"a JASCO file; {_EXPORT}",
    ".spa .spg .srs": f"a Thermo OMNIC file; {_EXPORT}",
    ".sp .fsm": f"a PerkinElmer file; {_EXPORT}",
    ".l6s .l6m .ngs .ngc": "a Horiba LabSpec file; export it as text or SPC",
    ".spe": "a Princeton Instruments SPE file; export it as text or SPC",
    ".asd": "an ASD spectrum; export it as text",
    ".dsw .bsw": "an Agilent Cary file; export it as CSV",
    ".ch .uv": "an Agilent ChemStation signal; export it as CSV",
    ".wiff": f"a Sciex wiff file; {_CONVERT}",
    ".rds .rda .rdata": "a file of R objects; in R, save the table with write.csv",
}


def foreign_format(path: Path, head: bytes) -> str | None:
    """Return what a file is and what to do with it, if its first bytes rule out every reader."""
    if head.startswith(_COMPOUND_FILE):  # the container of old Office files, and of many vendors
        return _by_suffix(path) or (
            "it is an old Excel (.xls) or encrypted Office file, or an instrument's own file in "
            "the same container; save it as xlsx, or export it as text"
        )
    found = (name for magic, name in _BY_FIRST_BYTES.items() if head.startswith(magic))
    return next((f"it is {name}" for name in found), None)


def binary_format(path: Path) -> str:
    """Return what can be said of a file that should be text and is not."""
    known = path.suffix.lower() != ".spc" and _by_suffix(path)
    return known or "it is a binary file of no known kind; export it as text"


def _by_suffix(path: Path) -> str | None:
    found = (name for ends, name in _BY_SUFFIX.items() if path.suffix.lower() in ends.split())
    return next((f"it seems to be {name}" for name in found), None)
