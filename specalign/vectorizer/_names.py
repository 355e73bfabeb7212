"""Names of the columns."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from specalign.vectorizer._pairs import Table


def feature_names(features: Table, width: float) -> NDArray[np.object_]:
    """Return "m/z@time", with times to a tenth of a peak `width` or finer, and repeats numbered."""
    decimals = max(int(np.ceil(1 - np.log10(width))), 1)
    names, seen = [], Counter[str]()
    for mz, time in features[["mz", "time"]].tolist():
        seen[name := f"{mz:.4f}@{time:.{decimals}f}"] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return np.array(names, dtype=object)
