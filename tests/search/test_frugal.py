"""`strategy="frugal"` as a user sees it, against scikit-learn's fresh fits."""

import pickle
import time

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import (
    AdaBoostClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real
from tests.searches import WEIGHTS, X, make_search, y

FOREST = RandomForestClassifier(random_state=0)
SPACE = {"n_estimators": Integer(1, 8, log=True), "max_features": Real(0.2, 1)}


def frugal(estimator=FOREST, space=SPACE, **arguments):
    defaults = {"strategy": "frugal", "n_iter": 8, "refit": False}
    return make_search(estimator, space, **defaults | arguments)


def assert_rows_are_fresh_fits(search, rows, **params):
    results = search.cv_results_
    for row in rows:
        model = clone(search.estimator).set_params(**results["params"][row])
        scoring = {
            "score": search.scoring or "accuracy",
            "size": lambda model, X, y: len(pickle.dumps(model, protocol=5)),
        }
        fresh = cross_validate(model, X, y, cv=2, scoring=scoring, params=params)
        folds = [results[f"split{fold}_test_score"][row] for fold in range(2)]
        assert folds == list(fresh["test_score"])
        size = fresh["test_size"].mean()
        assert results["mean_test_model_size"][row] == pytest.approx(size, rel=0.02)


def derived_rows(search):
    return np.flatnonzero(search.cv_results_["derived_from"] >= 0)


def test_derived_rows_are_new_real_models_inside_the_space():
    def allowed(params):
        return params["n_estimators"] != 2

    search = frugal(constraints=[allowed], return_train_score=True).fit(X, y)
    results, derived = search.cv_results_, derived_rows(search)
    params = results["params"]
    assert len(params) - len(derived) == search.n_iter
    assert len({tuple(row.values()) for row in params}) == len(params) > search.n_iter
    assert all(allowed(row) and 1 <= row["n_estimators"] <= 8 for row in params)
    for row, parent in zip(derived, results["derived_from"][derived], strict=True):
        assert results["derived_from"][parent] == -1
        assert params[row]["n_estimators"] < params[parent]["n_estimators"]
        assert params[row]["max_features"] == params[parent]["max_features"]
    assert np.isnan(results["mean_fit_time"][derived]).all()
    assert np.isfinite(results["mean_train_score"]).all()
    assert_rows_are_fresh_fits(search, derived[:4])


def test_thresholds_at_the_end_of_a_pipeline():
    last = FixedThresholdClassifier(LogisticRegression())
    pipeline = Pipeline([("scale", StandardScaler()), ("last", last)])
    space = {"last__threshold": Real(0.1, 0.9), "last__estimator__C": Real(0.01, 1)}
    search = frugal(pipeline, space, n_iter=2, scoring="f1").fit(X, y)
    thresholds = search.cv_results_["param_last__threshold"]
    assert len(thresholds) >= 16
    assert 0.1 <= thresholds.min() < thresholds.max() <= 0.9
    assert_rows_are_fresh_fits(search, derived_rows(search)[::5])


def test_a_list_of_dicts_with_listed_counts_is_covered_with_fewer_fits():
    pipeline = Pipeline([("model", FOREST)])
    space = [
        {"model": [FOREST], "model__n_estimators": [1, 2, 4, 8]},
        {"model": [LogisticRegression()], "model__C": [0.1, 1]},
    ]
    first = [{"model": FOREST, "model__n_estimators": 8}]
    with pytest.warns(UserWarning, match="after 3 candidates.*exhausted"):
        search = frugal(pipeline, space, initial_params=first).fit(X, y)
    assert list(search.cv_results_["derived_from"]) == [-1, 0, 0, 0, -1, -1]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_submodel_that_could_not_be_cut_is_fitted_later(n_jobs):
    # The first stump is perfect, so the fit of 8 has no 4 members to keep.
    search = frugal(
        AdaBoostClassifier(random_state=0),
        {"n_estimators": [4, 8]},
        initial_params=[{"n_estimators": 8}],
        n_iter=2,
        n_jobs=n_jobs,
    )
    with joblib.parallel_config("threading"):
        results = search.fit(X[:, :1] > 0, X[:, 0] > 0).cv_results_
    assert list(results["param_n_estimators"]) == [8, 4]
    assert list(results["derived_from"]) == [-1, -1]


@pytest.mark.parametrize(
    "arguments",
    [{"objectives": ["accuracy", "fit_time"]}, {"constraints": ["fit_time < 1h"]}],
)
def test_a_row_that_is_judged_on_its_fit_time_has_its_own_fit(arguments):
    search = frugal(n_iter=2, initial_params=[{"n_estimators": 8, "max_features": 1.0}])
    assert not len(derived_rows(search.set_params(**arguments).fit(X, y)))


def test_weights_allow_cutting_and_other_arguments_of_fit_do_not():
    search = frugal(GradientBoostingClassifier(), {"n_estimators": [2, 4]}, n_iter=1)
    search.set_params(initial_params=[{"n_estimators": 4}])
    assert len(derived_rows(search.fit(X, y, sample_weight=WEIGHTS))) == 1
    assert not len(derived_rows(search.fit(X, y, monitor=lambda k, *_: k > 0)))


def test_a_derived_row_can_be_refitted():
    search = frugal(space={"n_estimators": [1, 8]}, n_iter=1, refit="model_size")
    search.set_params(initial_params=[{"n_estimators": 8}]).fit(X, y)
    assert search.cv_results_["derived_from"][search.best_index_] == 0
    assert len(search.best_estimator_.estimators_) == 1


class Sleeper(BaseEstimator):
    """The library knows neither parameter. It sleeps unless `x` is `quickest`."""

    quickest = None

    def __init__(self, width=1, x=0.5):
        self.width, self.x = width, x

    def fit(self, X, y):
        time.sleep(0 if self.quickest is None else 0.02 * abs(self.x - self.quickest))
        self.weights_ = bytes(100 * self.width)
        return self

    def score(self, X, y):
        return -1 / self.width - (self.x - 0.3) ** 2


SLEEPER_SPACE = {"width": Integer(1, 1000), "x": Real(0, 1)}


def test_seconds_do_not_steer_a_seeded_search_without_a_budget(monkeypatch):
    proposed = []
    for quickest in (0, 1):
        monkeypatch.setattr(Sleeper, "quickest", quickest)
        search = frugal(Sleeper(), SLEEPER_SPACE, n_iter=14).fit(X, y)
        proposed.append(search.cv_results_["params"])
    assert proposed[0] == proposed[1]


def test_the_start_is_cheap_for_an_unknown_model_with_a_linear_range():
    results = frugal(Sleeper(), SLEEPER_SPACE, n_iter=4).fit(X, y).cv_results_
    assert results["param_width"].max() < 100


def test_racing_keeps_whole_fits_and_their_submodels_together():
    search = frugal(n_iter=16, cv=3, racing=True).fit(X, y)
    results, derived = search.cv_results_, derived_rows(search)
    parents = results["derived_from"][derived]
    assert "dropped" in results["status"]
    assert list(results["status"][derived]) == list(results["status"][parents])
    assert all(
        results["status"][member.index] == "ok" for member in search.pareto_front_
    )


@pytest.mark.parametrize(
    "executor", [pytest.param("worker", marks=pytest.mark.slow), "dask"]
)
def test_other_executors_give_the_same_rows(executor):
    from tests.evaluation.test_fit_arguments import running_on

    pipeline = Pipeline([("scale", StandardScaler()), ("model", FOREST)])
    space = {f"model__{name}": values for name, values in SPACE.items()}
    inline = frugal(pipeline, space).fit(X, y).cv_results_
    with running_on(executor) as options:
        remote = frugal(pipeline, space, **options).fit(X, y).cv_results_
    for column in ("params", "derived_from", "mean_test_score", "mean_test_model_size"):
        assert list(remote[column]) == list(inline[column])


def test_auto_is_frugal_only_without_a_space():
    cost = Objective("depth", lambda model, X, y: model.max_features)
    search = MultiObjectiveSearchCV(FOREST, SPACE, n_iter=3, cv=2, objectives=[cost])
    assert len(search.fit(X, y).cv_results_["params"]) == 3
    assert "derived_from" not in search.cv_results_
    search = MultiObjectiveSearchCV(LogisticRegression(), n_iter=2, cv=2).fit(X, y)
    assert "derived_from" in search.cv_results_
