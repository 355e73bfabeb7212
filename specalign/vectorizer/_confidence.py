"""How far a run's row can be trusted, and the one warning of a call."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from specalign._base.arrays import BoolArray
from specalign._base.doubt import DOUBTFUL_BELOW, warn_of_doubts
from specalign._base.messages import name_rows
from specalign.vectorizer._drift import Drift
from specalign.vectorizer._peaks import RunPeaks
from specalign.vectorizer._runs import Source
from specalign.vectorizer._vocabulary import Vocabulary

# Training runs are no yardstick below this agreement: they may have little in common themselves.
_LEAST_YARDSTICK = 0.4
# The landmarks are made of the training runs' own peaks, so a sound new run holds fewer of them.
_FULL_SHARE = 2 / 3
# A run with this share of the usual number of landmarks is as likely to be a blank as a sample.
_BLANK = 0.1
# The row is as likely wrong as right once these shares of the features lie outside the run, or
# further from its drift than the time tolerance.
_UNCOVERED, _STRAYING = 0.1, 0.2
_FILES_NAMED = 3

_CAUSES = {
    "aligned": (
        "matched too few landmarks to be aligned, and were integrated where they stood. That is "
        "normal for a blank; otherwise raise max_shift, or check the polarity and the unit of time."
    ),
    "filled": "held very few of the usual peaks, as a blank or a failed injection does.",
    "covered": (
        "did not cover the times or the m/z of many features, whose areas mean nothing; leave such "
        "runs out, or crop all alike with read_options."
    ),
    "agreeing": (
        "matched few landmarks, in a part of the run or all of it, and may be misaligned or of "
        "another kind of sample; look at them with DriftDisplay, and try a larger max_shift."
    ),
    "precise": (
        "had peaks that stray further from their drift than time_tolerance_, so that windows may "
        "miss them; look at them with DriftDisplay, and fit again with such runs among the others."
    ),
}


@dataclass(frozen=True)
class Verdict:
    """A run's `confidence`, the key of its weakest side in `_CAUSES`, and its other warnings."""

    confidence: float
    cause: str
    notes: tuple[str, ...]


def judge(run: RunPeaks, drift: Drift, vocabulary: Vocabulary) -> Verdict:
    """Rate each side of a run's alignment from 0 to 1, and go by the weakest."""
    if not drift.found:
        return Verdict(0.0, "aligned", run.notes)
    features = vocabulary.features[vocabulary.leaders]
    places = np.column_stack([features["mz"], drift.to_run(features["time"])])
    slack = vocabulary.search.tolerance.at(run.extent[0]), np.zeros(2)
    low, high = (run.extent + np.multiply(slack, [-1, 1])).T
    outside = ((places < low) | (places > high)).any(axis=1).mean()
    straying = 1 - drift.share_within(vocabulary.scatter.time)
    yardstick = _FULL_SHARE * max(vocabulary.least_agreement, _LEAST_YARDSTICK)
    ratings = {
        "filled": DOUBTFUL_BELOW * len(drift.pair_times) / (_BLANK * max(vocabulary.n_pairs, 1)),
        "covered": DOUBTFUL_BELOW ** (outside / _UNCOVERED),
        "agreeing": drift.least_agreement / yardstick,
        "precise": DOUBTFUL_BELOW ** (straying / _STRAYING),
    }
    cause = min(ratings, key=lambda name: ratings[name])
    return Verdict(min(float(ratings[cause]), 1.0), cause, run.notes)


def warn_of_runs(sources: Sequence[Source], verdicts: Sequence[Verdict]) -> None:
    """Warn once of the doubtful runs, and of what their reader or segmenter had to say."""
    confidence = np.array([verdict.confidence for verdict in verdicts])
    causes, remarks = {}, []
    for key, cause in _CAUSES.items():
        rows = np.array([verdict.cause == key for verdict in verdicts]) & (
            confidence < DOUBTFUL_BELOW
        )
        causes[_file_names(sources, rows) + cause] = rows
    noted = np.array([bool(verdict.notes) for verdict in verdicts])
    if noted.any():
        names = _file_names(sources, noted)
        remarks = [
            f"{name_rows(noted, 'run')} {names}drew a warning from read_points (see read_options) "
            f"or from the segmenter. The first: {' '.join(verdicts[int(noted.argmax())].notes)}"
        ]
    warn_of_doubts(confidence, "", causes=causes, remarks=remarks, noun="run")


def _file_names(sources: Sequence[Source], chosen: BoolArray) -> str:
    names = [source.name for source in compress(sources, chosen) if isinstance(source, Path)]
    more = ", ..." if len(names) > _FILES_NAMED else ""
    return f"[{', '.join(names[:_FILES_NAMED])}{more}] " if names else ""
