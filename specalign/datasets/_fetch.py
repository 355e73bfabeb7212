"""Real data sets by name, read by our own readers."""

import os
import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from sklearn.utils import Bunch

from specalign.datasets._download import cached_files
from specalign.io import Chromatograms, Spectra, read_chromatograms, read_spectra

Folder: TypeAlias = str | os.PathLike[str] | None


def fetch_wine_nmr(*, data_home: Folder = None, download_if_missing: bool = True) -> Spectra:
    """Load the 1H NMR spectra of 40 table wines, whose peaks move with pH.

    Parameters
    ----------
    data_home : str or path, default=None
        The folder of the cache. None takes the environment variable ``SPECALIGN_DATA_HOME``, or
        else ``specalign/data`` in the user's cache folder.
    download_if_missing : bool, default=True
        Whether to download a file that is missing or altered, which needs the `data` extra.
        Otherwise such a file raises OSError.

    Returns
    -------
    Spectra
        `X` of shape (40, 8712) on a falling ppm axis. `metadata` holds 17 reference analyses,
        among them ``"lactic_acid"``, ``"ethanol"`` and ``"pH"``.

    Notes
    -----
    1.6 MB, from the GitHub repository ryuzakyl/data-bloodhound. The repository is under the
    Apache-2.0 licence; none is stated for the data themselves. Credit: Larsen et al., J. Chemom. 20
    (2006) 198, University of Copenhagen.
    """
    (path,) = cached_files("wine", data_home, download_if_missing)
    spectra = read_spectra(path)
    metadata = {_with_underscores(title): values for title, values in spectra.metadata.items()}
    return replace(spectra, metadata=metadata)


def fetch_acetonitrile_raman(
    *, data_home: Folder = None, download_if_missing: bool = True
) -> Spectra:
    """Load 17 Raman spectra of acetonitrile, from one spectrometer that drifted over ten weeks.

    Parameters
    ----------
    data_home : str or path, default=None
        The folder of the cache. None takes the environment variable ``SPECALIGN_DATA_HOME``, or
        else ``specalign/data`` in the user's cache folder.
    download_if_missing : bool, default=True
        Whether to download a file that is missing or altered, which needs the `data` extra.
        Otherwise such a file raises OSError.

    Returns
    -------
    Spectra
        `X` of shape (17, 2048) on an axis of pixels, in the order of ``metadata["date"]``.

    Notes
    -----
    0.9 MB, from the GitHub repository Arcadia-Science/ramanalysis, under the MIT licence. Credit:
    Arcadia Science.
    """
    paths = cached_files("acetonitrile", data_home, download_if_missing)
    dates = [path.name.partition("_")[0] for path in paths]
    return replace(read_spectra(paths), names=dates, metadata={"date": np.array(dates, "M8[D]")})


def fetch_strep_dia(*, data_home: Folder = None, download_if_missing: bool = True) -> Chromatograms:
    """Load three DIA runs of Streptococcus pyogenes: 12 peptides, with OpenSWATH's results.

    The files hold Numpress arrays, which need the `ms` extra.

    Parameters
    ----------
    data_home : str or path, default=None
        The folder of the cache. None takes the environment variable ``SPECALIGN_DATA_HOME``, or
        else ``specalign/data`` in the user's cache folder.
    download_if_missing : bool, default=True
        Whether to download a file that is missing or altered, which needs the `data` extra.
        Otherwise such a file raises OSError.

    Returns
    -------
    Chromatograms
        `X` of shape (3, 12, 7, 176): the times and six fragments of each group. `anchors` holds
        the apexes that OpenSWATH found.

    Notes
    -----
    3.0 MB, from the GitHub repository shubham1637/DIAlignR, under the GPL-3 licence. Credit: Gupta
    et al., Mol. Cell. Proteomics 18 (2019) 806.
    """
    osw, *runs = cached_files("strep", data_home, download_if_missing)
    return read_chromatograms(runs, osw=osw)


def fetch_faah_lcms(*, data_home: Folder = None, download_if_missing: bool = True) -> Bunch:
    """Locate 12 LC-MS runs of spinal cord, from six FAAH knock-out and six wild-type mice.

    Parameters
    ----------
    data_home : str or path, default=None
        The folder of the cache. None takes the environment variable ``SPECALIGN_DATA_HOME``, or
        else ``specalign/data`` in the user's cache folder.
    download_if_missing : bool, default=True
        Whether to download a file that is missing or altered, which needs the `data` extra.
        Otherwise such a file raises OSError.

    Returns
    -------
    Bunch
        `X` lists the paths of the runs, which are netCDF files at unit resolution. `y` is 1 for a
        knock-out and 0 for a wild type, and `names` names the runs.

    Notes
    -----
    44 MB, from the GitHub repository bioc/faahKO, under the LGPL licence. Credit: Saghatelian et
    al., Biochemistry 43 (2004) 14332; packaged by Colin A. Smith.
    """
    paths = cached_files("faah", data_home, download_if_missing)
    names = [path.stem for path in paths]
    return Bunch(X=paths, y=np.array([int(name.startswith("ko")) for name in names]), names=names)


def _with_underscores(title: str) -> str:
    """Return "lactic_acid" for "lacticAcid", but leave a symbol such as "pH" or "CO2" alone."""
    if not re.search("[a-z]{2}", title):
        return title
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", title).lower()
