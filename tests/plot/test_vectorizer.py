"""The displays of TraceVectorizer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import TraceVectorizer
from specalign.datasets import make_lcms_cohort
from specalign.plot import DriftDisplay, FeatureDisplay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def cohort():
    return make_lcms_cohort(7, 20, 200, random_state=0)


@pytest.fixture(scope="module")
def vectorizer(cohort):
    return TraceVectorizer(max_features=10).fit(cohort.X)


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def test_the_curves_are_the_drifts_and_doubtful_runs_are_named(cohort, vectorizer):
    display = DriftDisplay.from_estimator(vectorizer, [*cohort.X, np.empty((0, 3))])
    times, shifts = display.lines_[2].get_data()
    assert_allclose(times + shifts, vectorizer.align(cohort.X[2:3]).to_run(0, times))
    assert legend(display) == ["run 7: confidence 0.00"]
    assert [line.get_linestyle() for line in display.lines_[-2:]] == ["-", "--"]


def test_the_shaded_window_holds_the_area_of_the_table(cohort, vectorizer):
    name = vectorizer.get_feature_names_out()[3]
    display = FeatureDisplay.from_estimator(vectorizer, cohort.X, feature=name, y=cohort.y)
    areas = [
        (intensity - baseline)[(times >= start) & (times <= stop)].sum()
        for (times, intensity, baseline), (start, stop) in zip(
            display.chromatograms, display.windows, strict=True
        )
    ]
    assert_allclose(areas, vectorizer.transform(cohort.X)[:, 3], rtol=0.02)
    assert (display.ax_.get_title(), legend(display)) == (name, ["0", "1"])


def test_a_run_without_the_peak_is_dashed(cohort, vectorizer):
    display = FeatureDisplay.from_estimator(vectorizer, [cohort.X[0], np.empty((0, 3))], feature=-1)
    assert [line.get_linestyle() for line in display.lines_] == ["-", "--"]


@pytest.mark.parametrize("options", [{"feature": 10}, {"feature": "1@2"}, {"y": [1]}], ids=str)
def test_a_bad_choice_is_named(cohort, vectorizer, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=.* is not valid"):
        FeatureDisplay.from_estimator(vectorizer, cohort.X, **options)
