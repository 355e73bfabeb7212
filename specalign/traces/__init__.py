"""Segmentation of LC-MS and GC-MS points into traces.

The adaptive method (`_adaptive`) takes these steps:

1. Sort the points into scans (`_scans`), and centroid profile data (`_profile`).
2. Put m/z windows and polarities that take turns into series of their own (`_series`).
3. Learn the errors of m/z and intensity and the density of noise (`_learning`, `_noise_model`),
   with regard to unit resolution (`_rounding`) and saturation (`_saturation`).
4. In strips of the m/z axis (`_strips`), follow each ion from scan to scan (`_tracing`).
5. Cut these chains into peaks (`_splitting`), and keep what chance does not explain (`_evidence`).
6. Look for signs that the run was not understood (`_doubts`).

The classic method is `_classic`, with `_resolution`. Both end with the table of traces (`_table`,
`_peaks`). `_score` rates a result without labels.
"""

from specalign.traces._estimator import TraceSegmenter
from specalign.traces._splitter import WholeRunSplit

__all__ = ["TraceSegmenter", "WholeRunSplit"]
