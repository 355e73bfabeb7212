"""Formats of mass spectrometry that we do not read: what each is called, and the way out."""

import re
from pathlib import Path

from specalign.io._files import fail, shown

_HEAD_BYTES = 8192
_CONVERT = "convert it to mzML, for example with msconvert"
_OPEN_IMAGES = "open it with pyimzML, or export the spectra as mzML"
_RAW_DATA = "pass the run itself, as mzML"

IMAGING = f"it is imzML, whose spectra lie in the .ibd file beside it; {_OPEN_IMAGES}"

_FOLDERS = {
    "_func001.dat": f"a Waters raw folder; {_CONVERT}",
    "acqdata": f"an Agilent MassHunter folder; {_CONVERT}",
    "data.ms msd1.ms": "an Agilent ChemStation folder; export the run as netCDF (AIA)",
    "analysis.tdf analysis.tsf analysis.baf analysis.yep": f"a Bruker .d folder; {_CONVERT}",
}
_SUFFIXES = {
    ".tdf .tsf .tdf_bin .baf .yep": f"part of a Bruker .d folder; for the folder, {_CONVERT}",
    ".mzdb": "an mzDB file; convert it to mzML with mzdb2mzml",
    ".mz5 .mzmlb": f"mz5 or mzMLb, which are HDF5; {_CONVERT}",
    ".ibd": f"the binary part of imzML; {_OPEN_IMAGES}",
    ".blib .elib .dlib .pqp": f"a spectral or assay library; {_RAW_DATA}",
    ".sky .skyd": "a Skyline document; in Skyline, choose File, Export, Chromatograms",
    ".xic": "an OpenSWATH Parquet file; run OpenSWATH with sqMass output",
}
_TEXTS = {
    rb"(?m)^BEGIN IONS\s": f"an MGF peak list; {_RAW_DATA}",
    rb"(?im)^Num ?Peaks: *\d": f"an MSP spectral library; {_RAW_DATA}",
    rb"(?m)\AH\t[^\0]*?^S\t\d+\t\d": f"an MS1 or MS2 text file; {_CONVERT}",
    rb"(?m)^MTD\tmzTab": f"an mzTab table of results; {_RAW_DATA}",
}
_XML_ROOTS = {
    "mzData": "an mzData file; convert it to mzML, for example with OpenMS's FileConverter",
    "TraML": "a TraML transition list; save it as a table, and pass that as targets",
    "MzIdentML mzIdentML msms_pipeline_analysis IdXML": f"a list of identifications; {_RAW_DATA}",
    "featureMap consensusXML": f"a list of features from OpenMS; {_RAW_DATA}",
    "srm_settings": _SUFFIXES[".sky .skyd"],
}


def refuse_other_format(path: Path) -> None:
    """Refuse by its name an instrument's folder, or a file that is neither a run nor its traces."""
    if path.is_dir():
        inside = {child.name.lower() for child in path.iterdir()}
        found = [name for signs, name in _FOLDERS.items() if inside & set(signs.split())]
    else:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if b"\0" in head:  # text is judged by its content alone
            found = [
                name for ends, name in _SUFFIXES.items() if path.suffix.lower() in ends.split()
            ]
        else:
            found = [name for pattern, name in _TEXTS.items() if re.search(pattern, head)]
    if found:
        fail(path, f"it is {found[0]}")


def describe_xml(root: str) -> str:
    """Say what an XML file with this root is."""
    known = [f": it is {name}" for roots, name in _XML_ROOTS.items() if root in roots.split()]
    return f"it is XML with the root {shown(root)}, not mzML or mzXML" + "".join(known)
