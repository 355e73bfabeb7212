"""The one warning of a call: which runs should not be trusted, and why."""

from typing import Any

import numpy as np

from specalign._base.doubt import warn_of_doubts
from specalign.chromatograms._runs._areas import Measures


def warn_of_runs(measures: Measures, form: str, whole: bool) -> None:
    """Warn of runs whose peaks are mostly doubtful, and of what the `form` of the result hides.

    A "table" shows every flag. "areas" hide truncation, and "filled areas" missing peaks too.
    "traces" are right whichever peak is the analyte's. Real runs always hold a few doubtful peaks,
    so those alone raise no warning.
    """
    blank = ~measures.matched.any(axis=1)
    causes: dict[str, Any] = {
        "held nothing to align to the reference and passed through unshifted, or shifted by the "
        "anchors alone.": blank
    }
    if form == "filled areas":
        cause = (
            "lacked the data for some peaks, whose areas are 0 or too small; fit with fill='nan' "
            "to get NaN for them."
        )
        lacking = measures.missing & ~np.isnan(measures.limits[:, :, 1])
        causes[cause] = lacking.any(axis=1) & ~blank
    if form in ("areas", "filled areas"):
        cause = "had peaks cut by a window, whose areas are too small; table(X) marks them."
        causes[cause] = measures.truncated.any(axis=1)
    confidence = measures.match if form == "traces" else measures.confidence
    # Absent and flat groups say nothing on the rest of a run.
    typical = np.ma.median(np.ma.masked_array(confidence, ~measures.matched), axis=1).filled(0)
    advice = (
        "most of their peaks are noise, unlike the reference's, or one of several. Unless these "
        "are blanks, look at them with GroupDisplay, and pass expected_times or anchors."
    )
    if whole:
        advice = (
            "another map fits them nearly as well. Look at them with GroupDisplay; set max_shift "
            "just above the largest real shift, or choose a reference that shares more peaks."
        )
    warn_of_doubts(typical, advice, causes=causes, noun="run")
