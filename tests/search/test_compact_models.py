"""Compact models in a search: their default space, and the path of sizes of one fit."""

import pickle
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import FixedThresholdClassifier, cross_val_score
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import (
    CompactClassifier,
    CompactRegressor,
    Integer,
    MultiObjectiveSearchCV,
    default_space,
    export_onnx,
    load_results,
    table_pipeline,
)
from asmiga_tune._evaluation.stopper import TimedStopper
from asmiga_tune._export.c.size import packed_size
from asmiga_tune._models.compact import frozen_on

X, y = make_classification(600, 12, n_informative=8, flip_y=0.05, random_state=0)
QUIET = {"verbose": -1, "n_jobs": 1, "random_state": 0}
OBJECTIVES = ["roc_auc", "packed_size"]


def compact(n_estimators=20, **params):
    return CompactClassifier(
        LGBMClassifier(n_estimators=n_estimators, **QUIET), **params
    )


def search_of(model, space=None, **arguments):
    """Return a search. One with a space is for the path of sizes of a single fit."""
    given = {"objectives": OBJECTIVES, "n_iter": 1 if space else 4, "cv": "holdout"}
    given |= {"strategy": "frugal", "random_state": 0}
    return MultiObjectiveSearchCV(model, space, **given | arguments)


def sizes(name="max_size", low=300):
    return {name: Integer(low, 100_000, log=True)}


def derived_rows(search):
    rows = np.flatnonzero(search.cv_results_["derived_from"] >= 0)
    assert len(rows)
    return rows


def fresh_fit(search, row, X=X):
    """Fit a row of a search with a holdout. Return it, and its validation rows."""
    trains, tests = zip(*search.cv_.split(X, y), strict=True)
    model = clone(search.estimator).set_params(**search.cv_results_["params"][row])
    rows = X.iloc if hasattr(X, "iloc") else X
    test = np.concatenate(tests)
    return model.fit(rows[trains[0]], y[trains[0]]), rows[test], y[test]


def assert_equals_a_fresh_fit(search, row, X=X):
    model, X_test, y_test = fresh_fit(search, row, X)
    expected = roc_auc_score(y_test, model.predict_proba(X_test)[:, 1])
    assert search.cv_results_["mean_test_roc_auc"][row] == pytest.approx(expected)
    return model


def test_the_space_has_the_size_the_bits_the_bins_and_the_refit():
    space = default_space(compact())
    assert {"max_size", "bits", "penalty", "estimator__max_bin"} <= space.keys()
    assert space["distillation"].high == 1
    assert set(space["method"]) == {"prune", "cut", "regrow"}
    assert "max_bin" not in default_space(LGBMClassifier())


@pytest.mark.parametrize(
    ("model", "absent"),
    [
        (compact(method="cut"), ("penalty", "distillation")),
        (CompactRegressor(LGBMRegressor(objective="l1")), "method"),
        (CompactClassifier(LGBMClassifier(monotone_constraints=[1, 0])), "method"),
        (CompactClassifier(LGBMClassifier(max_bins=20)), "estimator__max_bin"),
        (CompactClassifier(LogisticRegression()), "penalty"),
    ],
)
def test_the_space_leaves_out_what_would_fail_or_do_nothing(model, absent):
    assert not [name for name in default_space(model) if name.startswith(absent)]


@pytest.mark.parametrize(("given", "most"), [("8kB", 8000), (150, 150)])
def test_the_space_keeps_the_users_own_limit(given, most):
    assert default_space(compact(max_size=given))["max_size"].high == most


def test_one_fit_gives_a_path_of_sizes_that_equal_fresh_fits():
    objectives = [*OBJECTIVES, "model_size"]
    search = search_of(compact(), sizes(), objectives=objectives).fit(X, y)
    results = search.cv_results_
    rows = derived_rows(search)
    assert {500, 1000} <= {results["params"][row]["max_size"] for row in rows}
    assert len(set(results["mean_test_packed_size"])) == len(results["params"])
    for row in (0, *rows[[0, -1]]):
        model = assert_equals_a_fresh_fit(search, row)
        assert results["mean_test_packed_size"][row] == model.packed_size_
        size = len(pickle.dumps(model))
        assert results["mean_test_model_size"][row] == pytest.approx(size, rel=0.02)
    assert len(pickle.dumps(search.best_estimator_)) < 10_000


@pytest.mark.parametrize("limit", [1500, 100_000])
def test_a_booster_also_gives_its_first_rounds_where_they_fit_whole(limit):
    space = {"max_size": [limit], "estimator__n_estimators": Integer(2, 40, log=True)}
    first = [{"max_size": limit, "estimator__n_estimators": 40}]
    search = search_of(compact(), space, initial_params=first).fit(X, y)
    results = search.cv_results_
    counts = results["param_estimator__n_estimators"][derived_rows(search)].tolist()
    assert 10 in counts
    assert (26 in counts) == (limit > 1500)
    for row in derived_rows(search):
        model = assert_equals_a_fresh_fit(search, row)
        assert results["mean_test_packed_size"][row] == model.packed_size_


def test_a_limit_is_filled():
    search = search_of(compact(), sizes(), constraints="packed_size <= 777").fit(X, y)
    found = search.cv_results_["mean_test_packed_size"]
    assert 0.95 * 777 < found.max() <= 777
    assert search.best_estimator_.packed_size_ <= 777


@pytest.mark.parametrize("cv", ["holdout", 2])
def test_a_limit_leaves_room_for_the_earlier_steps(cv):
    model = make_pipeline(StandardScaler(), compact())
    space = sizes("compactclassifier__max_size", low=500)
    search = search_of(model, space, constraints="packed_size <= 900", cv=cv).fit(X, y)
    results = search.cv_results_
    found = results["mean_test_packed_size"][derived_rows(search)]
    model.fit(X, y)
    of_scaler = packed_size(model, X) - model[-1].packed_size_
    assert of_scaler > 4 * X.shape[1]
    assert 0.93 * 900 < found.max() <= 900
    if cv == "holdout":
        exact = results["params"][1]["compactclassifier__max_size"]
        assert exact == pytest.approx(900 - of_scaler, abs=8)


def test_a_list_of_sizes_gives_no_row_outside_it():
    model = make_pipeline(StandardScaler(), compact())
    space = {"compactclassifier__max_size": [400, 600, 900]}
    search = search_of(model, space, constraints="packed_size <= 900").fit(X, y)
    found = search.cv_results_["param_compactclassifier__max_size"]
    assert sorted(found) == [400, 600, 900]


@pytest.mark.slow
def test_thresholds_are_derived_from_a_model_that_keeps_the_limit():
    model = FixedThresholdClassifier(make_pipeline(StandardScaler(), compact()))
    space = default_space(model)
    space = {k: space[k] for k in space if k.endswith(("threshold", "max_size"))}
    arguments = {"objectives": ["precision", "recall"], "refit": False}
    search = search_of(model, space, constraints="packed_size <= 900", **arguments)
    results = search.fit(X, y).cv_results_
    (rows,) = np.nonzero(results["param_threshold"] != results["param_threshold"][0])
    assert len(rows) > 3
    assert (results["mean_test_packed_size"][rows] <= 900).all()
    model, X_test, y_test = fresh_fit(search, rows[0])
    recall = model.predict(X_test)[y_test == 1].mean()
    assert results["mean_test_recall"][rows[0]] == pytest.approx(recall)


@pytest.mark.slow
def test_a_raw_table_keeps_a_limit_with_its_preparation():
    frame = pd.DataFrame(X).add_prefix("x")
    frame["kind"] = [f"kind {k}" for k in (5 * X[:, 0]).astype(int)]
    frame.pop("x0")
    model = table_pipeline(compact())
    search = search_of(model, constraints="packed_size <= 600", n_iter=2).fit(frame, y)
    found = search.cv_results_["mean_test_packed_size"]
    assert found[found <= 600].max() > 0.95 * 600
    assert_equals_a_fresh_fit(search, derived_rows(search)[-1], frame)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_sizes_of_a_network_equal_fresh_fits():
    model = CompactClassifier(MLPClassifier(max_iter=20, random_state=0))
    search = search_of(model, sizes()).fit(X, y)
    for row in derived_rows(search)[[0, -1]]:
        size = assert_equals_a_fresh_fit(search, row).packed_size_
        assert search.cv_results_["mean_test_packed_size"][row] == size


@pytest.mark.slow
def test_each_model_of_a_list_has_its_path():
    tree = CompactClassifier(DecisionTreeClassifier(random_state=0))
    models = [compact(), make_pipeline(StandardScaler(), tree)]
    search = search_of(models, n_iter=6, constraints="packed_size <= 400").fit(X, y)
    params = [search.cv_results_["params"][row] for row in derived_rows(search)]
    assert {type(each["estimator"]) for each in params} == set(map(type, models))
    assert packed_size(search.best_estimator_, X) <= 400


@pytest.mark.slow
def test_a_frozen_model_is_compacted_and_left_as_it_is():
    rows, labels = X[:280], y[:280]
    forest = RandomForestClassifier(10, random_state=0).fit(X[280:], y[280:])
    before = pickle.dumps(forest)
    search = search_of(CompactClassifier(FrozenEstimator(forest)), cv=2, n_iter=2)
    search.set_params(constraints="packed_size <= 500").fit(rows, labels)
    assert pickle.dumps(forest) == before
    assert search.best_estimator_.packed_size_ <= 500
    row = derived_rows(search)[0]
    model = clone(search.estimator).set_params(**search.cv_results_["params"][row])
    expected = cross_val_score(model, rows, labels, scoring="roc_auc", cv=2).mean()
    assert search.cv_results_["mean_test_roc_auc"][row] == pytest.approx(expected)


@pytest.mark.slow
def test_a_booster_that_the_deadline_stops_keeps_its_path(clock):
    space = sizes() | {"estimator__n_estimators": Integer(2, 1000, log=True)}
    first = [{"estimator__n_estimators": 1000, "max_size": 100_000}]
    search = search_of(compact(), space, initial_params=first, time_budget=600)
    with patch.object(TimedStopper, "should_stop", lambda _, count: count == 15):
        search.set_params(refit=False).fit(X, y)
    rows = derived_rows(search)
    counts = search.cv_results_["param_estimator__n_estimators"][rows]
    assert counts.min() < counts.max() == 15
    for row in rows[[counts.argmin(), counts.argmax()]]:
        assert_equals_a_fresh_fit(search, row)


@pytest.mark.slow
def test_confidence_vouches_for_a_derived_size():
    arguments = {"objectives": ["packed_size"], "confidence": 0.9, "cv": 3}
    search = search_of(compact(), sizes(), constraints="roc_auc >= 0.8", **arguments)
    search.fit(X, y)
    assert search.best_index_ in derived_rows(search)
    assert search.cv_results_["mean_test_roc_auc"][search.best_index_] > 0.81


@pytest.mark.slow
def test_workers_and_a_resumed_checkpoint_give_the_same_rows(tmp_path):
    model = make_pipeline(StandardScaler(), compact())
    space = default_space(model)
    space = {k: space[k] for k in space if k.endswith(("max_size", "penalty"))}
    limit = {"space": space, "constraints": "packed_size <= 400"}
    expected = search_of(model, n_iter=3, **limit).fit(X, y).cv_results_
    path = tmp_path / "search.db"
    search_of(model, n_iter=2, checkpoint=path, n_jobs=2, **limit).fit(X, y)
    resumed = search_of(model, n_iter=3, checkpoint=path, **limit).fit(X, y)
    for results in (resumed.cv_results_, load_results(path).cv_results):
        assert results["params"] == expected["params"]
        for name in OBJECTIVES:
            column = f"mean_test_{name}"
            np.testing.assert_array_equal(results[column], expected[column])


@pytest.mark.slow
def test_the_page_shows_the_sizes():
    search = search_of(compact(), sizes()).fit(X, y)
    page = search.results_.to_html()
    assert "max_size" in page
    assert "packed_size" in page


@pytest.mark.slow
def test_each_size_has_its_own_onnx_file_and_other_costs():
    pytest.importorskip("onnxruntime")
    costs = ["onnx_size", "model_complexity", "n_features_used"]
    search = search_of(compact(), sizes(low=100), objectives=["roc_auc", *costs])
    results = search.fit(X, y).cv_results_
    for row in derived_rows(search)[[0, -1]]:
        model, X_test, _ = fresh_fit(search, row)
        file = export_onnx(model, X_test)
        assert results["mean_test_onnx_size"][row] == len(file)
        changes = [
            (model.predict_proba(X) != model.predict_proba(shuffled(column))).any()
            for column in range(X.shape[1])
        ]
        assert results["mean_test_n_features_used"][row] == sum(changes)
        nodes = sum(len(tree.left) for tree in model.record_.trees)
        assert results["mean_test_model_complexity"][row] == nodes


def shuffled(column):
    rows = X.copy()
    rows[:, column] = rows[::-1, column]
    return rows


@pytest.mark.parametrize(
    "model",
    [RandomForestClassifier(2), DecisionTreeClassifier(), LGBMClassifier(**QUIET)],
)
def test_a_frozen_model_is_recognised_by_the_number_of_its_rows(model):
    frozen = CompactClassifier(FrozenEstimator(model.fit(X[:100], y[:100])))
    assert frozen_on(FixedThresholdClassifier(frozen), 100) == [type(model).__name__]
    assert frozen_on(frozen, 99) == frozen_on(CompactClassifier(model), 100) == []


@pytest.mark.slow
def test_a_search_on_the_rows_of_a_frozen_model_warns():
    frozen = FrozenEstimator(DecisionTreeClassifier(max_depth=3).fit(X, y))
    with pytest.warns(match="frozen DecisionTreeClassifier was fitted on 600 rows"):
        search_of(CompactClassifier(frozen), n_iter=1).fit(X, y)
