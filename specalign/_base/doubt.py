"""From a confidence for each row to the one warning of a call."""

from collections.abc import Iterable, Mapping

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.messages import name_rows, warn

# Every method scales its confidence so that a result below this is more likely wrong than right.
DOUBTFUL_BELOW = 0.5


def warn_of_doubts(
    confidence: FloatArray,
    advice: str,
    *,
    causes: Mapping[str, BoolArray] | None = None,
    remarks: Iterable[str] = (),
    noun: str = "row",
) -> None:
    """Warn once of all that is doubtful in a call, or not at all.

    `causes` maps the rest of a sentence, such as "held nothing to align.", to the rows of which it
    is true. Other rows of low `confidence` are named with `advice`, which says what to try.
    `remarks` are sentences about the call as a whole. No text should hold a number that comes
    from the data, or each fold of a search would give a new warning.
    """
    sentences, unexplained = [], ~(np.asarray(confidence) >= DOUBTFUL_BELOW)
    for cause, rows in (causes or {}).items():
        if rows.any():
            sentences.append(f"{name_rows(rows, noun)} {cause}")
            unexplained &= ~rows
    if unexplained.any():
        low = f"had a confidence below {DOUBTFUL_BELOW} and may be wrong"
        sentences.append(f"{name_rows(unexplained, noun)} {low}; {advice}")
    if sentences := [*sentences, *remarks]:
        warn(" ".join(sentences))
