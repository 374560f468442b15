"""`packed_size` in a search."""

import pytest
from lightgbm import LGBMClassifier
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asmiga_tune import (
    CompactClassifier,
    MultiObjectiveSearchCV,
    export_c,
    load_results,
)
from asmiga_tune._export.c.size import packed_size
from tests.c.models import (
    FEW,
    LIGHTGBM,
    NUMBERS,
    ONE_HOT,
    categories,
    encoded,
    frame,
    numbers,
)
from tests.c.programs import macro

X, SIGNAL = numbers()
y = SIGNAL > 0
BOOSTER = LGBMClassifier(**FEW, **LIGHTGBM)
HALVES = [(range(100), range(100, 200))]


def make_search(model, space, **arguments):
    objectives = ["accuracy", "packed_size"]
    return MultiObjectiveSearchCV(
        model, space, objectives=objectives, cv=HALVES, random_state=0, **arguments
    )


def test_a_linear_model_takes_four_bytes_a_number():
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    assert packed_size(model, X) <= 4 * (3 * NUMBERS + 1)
    assert packed_size(model, X) > 3 * (3 * NUMBERS + 1)


def test_a_bare_compact_model_takes_its_own_size():
    table, signal = categories(200, 0)
    model = CompactClassifier(BOOSTER).fit(table, signal > 0)
    assert packed_size(model, table) == model.packed_size_


@pytest.mark.slow
def test_earlier_steps_take_the_same_bytes_at_any_size():
    table, signal = frame(200, 0)
    found = set()
    for size in (60, 300):
        model = encoded(ONE_HOT, CompactClassifier(BOOSTER, max_size=size))
        model.fit(table, signal > 0)
        found.add(packed_size(model, table) - model[-1].packed_size_)
    assert len(found) == 1
    assert found.pop() > 0


@pytest.mark.slow
def test_each_row_has_the_size_of_its_header_and_a_limit_holds(tmp_path):
    space = {"n_estimators": range(1, 30), "num_leaves": [4, 8]}
    path = tmp_path / "run.db"
    limit = "packed_size <= 0.5kB"
    search = make_search(
        BOOSTER, space, n_iter=2, strategy="frugal", constraints=limit, checkpoint=path
    )
    results = search.fit(X, y).cv_results_
    assert (results["derived_from"] >= 0).any()
    sizes = results["mean_test_packed_size"]
    for params, size in zip(results["params"], sizes, strict=True):
        assert (
            packed_size(clone(BOOSTER).set_params(**params).fit(X[:100], y[:100]), X)
            == size
        )
    assert macro(export_c(search.best_estimator_, X), "PACKED_SIZE") <= 500
    assert " B " in str(load_results(path).pareto_front)


def test_a_model_that_cannot_be_packed_is_refused_at_the_start():
    search = make_search(KNeighborsClassifier(), {"n_neighbors": [1, 3]}, n_iter=2)
    with pytest.raises(ValueError, match=r"packed_size cannot be measured.*KNeighbors"):
        search.fit(X, y)
