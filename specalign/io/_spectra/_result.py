"""What `read_spectra` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import FloatArray
from specalign._base.naming import public
from specalign._base.stored import Stored
from specalign.io._files import listed


@public("specalign.io")
@dataclass(frozen=True, eq=False)
class Spectra(Stored):
    """Spectra on one axis, from `read_spectra`.

    An estimator takes this object in place of `X`.

    Attributes
    ----------
    X : ndarray of shape (n_spectra, n_points)
        The intensities, with NaN for missing cells.
    x_axis : ndarray of shape (n_points,)
        The position of each column, in the order and units of the file; NMR is in ppm.
    names : list of str
        For each spectrum, the name that its table gives it, or else the name of its file.
    metadata : dict of str to ndarray of shape (n_spectra,)
        The label columns of a table, such as class and concentration, a map's coordinates, or
        the kind of experiment.
    """

    X: FloatArray
    x_axis: FloatArray
    names: list[str]
    metadata: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        span = f"{self.x_axis[0]:g} to {self.x_axis[-1]:g}"
        labels = f", metadata {listed(self.metadata)}" if self.metadata else ""
        return f"<Spectra: {len(self.X)} of {len(self.x_axis)} points from {span}{labels}>"

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, key: Any) -> Any:
        return self.X[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.X, dtype=dtype) if copy else np.asarray(self.X, dtype=dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `X`."""
        return self.X.shape

    def to_frame(self) -> Any:
        """Return the intensities as a pandas DataFrame, for ``x_axis="columns"``.

        Returns
        -------
        DataFrame of shape (n_spectra, n_points)
            Indexed by `names`. The column labels are the axis values as strings, since
            scikit-learn passes only strings on to later steps.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas; run pip install pandas.") from error
        labels = [repr(position) for position in self.x_axis.tolist()]
        return pandas.DataFrame(self.X, pandas.Index(self.names, name="name"), labels)
