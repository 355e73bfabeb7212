"""LC-MS runs as the rows of a feature table.

Each run alone (`_runs` reads it, and `_chromatograms` extracts ion chromatograms from it):

1. `_peaks`: segment the run, and pick the chromatographic peaks of its traces.
2. `_drift`: fit its drift in retention time and m/z against landmarks. `_voting` starts the fit,
   and `_agreement` tells it from chance.

Across the training runs (`_vocabulary`, which repeats steps 2 and 3 with better landmarks):

3. `_grouping`: group the aligned peaks into features.
4. `_isotopes`: link the features into isotope envelopes.

Each run alone again:

5. `_windows`: match its peaks to the features, and give each feature a window.
6. `_integration`: integrate the raw points in each window.
7. `_confidence`: say how far its row can be trusted.
"""

from specalign.vectorizer._estimator import TraceVectorizer
from specalign.vectorizer._result import FeatureAlignment

__all__ = ["FeatureAlignment", "TraceVectorizer"]
