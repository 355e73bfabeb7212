"""One run's global fit and one group's alignment, laid open for the displays."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.parameters import check_index
from specalign.chromatograms._paths import require_few_cells
from specalign.chromatograms._runs import Block, Runs
from specalign.chromatograms._steps import MOST_STORED_CELLS
from specalign.chromatograms._validation import new_runs
from specalign.chromatograms._workflow import Aligned, Drift, Workflow


@dataclass(frozen=True)
class Inspection:
    """One run, and how it lies against the reference."""

    workflow: Workflow
    run: Runs
    drift: Drift
    # What to call the time axis.
    unit: str

    @classmethod
    def of(cls, estimator: Any, X: ArrayLike, run: int, anchors: ArrayLike | None) -> Self:
        """Fit row `run` of `X` as a fitted `ChromatogramAligner` would."""
        rows, known = new_runs(estimator, X, anchors)
        row, model = check_index("run", run, len(rows)), estimator._model()
        chosen = model.runs(rows).load(row, row + 1)
        drift = model.drifts(chosen, None if known is None else known[row : row + 1])[0]
        counted = estimator.x_axis is None and chosen.axis is not None
        return cls(model.workflow, chosen, drift, "Point" if counted else "Time")

    def group(self, analyte: int) -> Aligned:
        """Align one analyte, which both runs must have."""
        index = check_index("analyte", analyte, self.run.shape[1])
        block = Block(slice(0, 1), slice(index, index + 1))
        aligned = self.workflow.align_block(self.run, block, [self.drift])
        if not all(side.lengths[0] for side in aligned.raw):
            raise ValueError(f"analyte={analyte} is absent from a run of the pair; draw another.")
        return aligned


def similarities(aligned: Aligned) -> FloatArray:
    """Return the similarity matrix of the first pair, before any constraint."""
    pairs = aligned.pairs
    n, m = int(pairs.a.lengths[0]), int(pairs.b.lengths[0])
    require_few_cells(n, m, "For drawing, this pair", MOST_STORED_CELLS)
    return pairs.matrices.cells().reshape(n, m) if pairs.usable[0] else np.zeros((n, m))
