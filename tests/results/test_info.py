import json

import numpy as np
import pytest
from scipy.stats import loguniform
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, SVR

from asmiga_tune import Integer, Real
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._space.space import Space

PIPELINE = Pipeline([("clf", SVC())])
SPACE = [
    {
        "clf": [SVC(kernel="poly")],
        "clf__C": Real(0.01, 100, log=True),
        "clf__degree": Integer(2, 5),
        "clf__gamma": ["scale", np.float64(0.5), np.inf],
    },
    {"clf__tol": loguniform(1e-5, 0.1), "clf__max_iter": np.arange(1000)},
]


def test_it_has_each_range_and_choice():
    first, second = SearchInfo.of(PIPELINE, Space(SPACE), "guided").space
    assert first["clf"].labels == ("SVC(kernel='poly')",)
    assert first["clf__C"].numbers[::32] == pytest.approx([0.01, 1, 100])
    assert first["clf__C"].position(10) == pytest.approx(0.75)
    assert set(first["clf__degree"].numbers) == {2, 3, 4, 5}
    gamma = first["clf__gamma"]
    assert (gamma.numbers, gamma.labels) == ((0.5,), ("scale", "inf"))
    assert second["clf__tol"].position(1e-3) == pytest.approx(0.5)
    assert second["clf__max_iter"].numbers[::64] == (0, 999)


@pytest.mark.parametrize(
    ("model", "space", "name"),
    [
        (SVC(), {"C": [1]}, "SVC"),
        (PIPELINE, SPACE[1], "SVC pipeline"),
        (PIPELINE, SPACE, "Pipeline"),
        (Pipeline([("all", PIPELINE)]), {"all__clf": [SVC()]}, "Pipeline"),
        (Pipeline([("pca", PCA()), ("clf", None)]), {"clf": [SVC()]}, "Pipeline"),
    ],
)
def test_a_pipeline_is_named_by_its_model_unless_that_is_searched(model, space, name):
    assert SearchInfo.of(model, Space(space), "guided").estimator_name == name


class OwnScore(SVC):
    def score(self, X, y):
        return 0


@pytest.mark.parametrize(
    ("model", "space", "score"),
    [
        (SVR(), {"C": [1]}, "R²"),
        (PIPELINE, SPACE[1], "accuracy"),
        (PIPELINE, {"clf": [OwnScore()]}, None),
        (OwnScore(), {"C": [1]}, None),
    ],
)
def test_the_default_score_is_named_where_it_is_known(model, space, score):
    assert SearchInfo.of(model, Space(space), "guided").scoring == score


def test_it_goes_to_json_and_back():
    info = SearchInfo.of(PIPELINE, Space(SPACE), "guided", baseline=0)
    assert SearchInfo.from_json(info.to_json()) == info
    assert json.loads(info.to_json())["sources"]["clf"].keys() == {"SVC(kernel='poly')"}
    assert SearchInfo.from_json(SearchInfo().to_json()) == SearchInfo()
    assert SearchInfo.from_json('{"strategy": "x", "new": 1}') == SearchInfo("x")


def test_choices_with_one_text_have_no_source():
    space = Space({"a": [(1,), "(1,)", (2,)], "b": [lambda: 1, lambda: 2]})
    sources = SearchInfo.of(PIPELINE, space, "guided").sources
    assert sources["a"]["(1,)"] is None
    assert sources["a"]["(2,)"].code == "(2,)"
    assert list(sources["b"].values()) == [None]
