"""The models that the benchmark of compact models tests, and the ratio it reports."""

from types import SimpleNamespace

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone
from sklearn.datasets import make_friedman1

from asmiga_tune import CompactRegressor, Integer, MultiObjectiveSearchCV
from examples.benchmarks.compact.report import bytes_ratio
from examples.benchmarks.compact.searches import compact_members


def ratio(ours, theirs, limit=8000):
    return bytes_ratio({"members": ours}, {"members": theirs}, limit)


def test_the_ratio_is_for_the_rivals_best_score_within_the_limit():
    ours = [[500, 0.7], [1000, 0.8], [2000, 0.9]]
    assert ratio(ours, [[3000, 0.7], [7000, 0.8], [9000, 0.9]]) == 7


def test_a_lucky_small_model_of_ours_does_not_count():
    ours = [[500, 0.81], [1000, 0.7], [2000, 0.8]]
    assert ratio(ours, [[8000, 0.8]]) == 4


def test_a_rival_does_not_pay_for_bytes_that_gain_nothing():
    assert ratio([[1000, 0.9]], [[2000, 0.8], [8000, 0.79]]) == 2


@pytest.mark.parametrize(("size", "expected"), [(8000, 0), (8001, np.nan)])
def test_a_score_that_one_side_lacks(size, expected):
    np.testing.assert_equal(ratio([[1000, 0.7]], [[size, 0.8]]), expected)


@pytest.mark.slow
def test_members_cut_by_size_or_by_rounds_are_those_of_fresh_fits():
    X, y = make_friedman1(600, random_state=0)
    model = CompactRegressor(LGBMRegressor(n_jobs=1, verbose=-1))
    space = {
        "estimator__n_estimators": Integer(2, 30),
        "max_size": Integer(200, 50_000, log=True),
    }
    search = MultiObjectiveSearchCV(
        model,
        space,
        objectives=["r2", "packed_size"],
        strategy="frugal",
        initial_params=[dict(zip(space, (30, 50_000), strict=True))],
        cv="holdout",
        n_iter=1,
        random_state=0,
    ).fit(X, y)
    rows = np.flatnonzero(search.cv_results_["derived_from"] >= 0)
    params = [search.cv_results_["params"][row] for row in rows]
    assert all(len({each[name] for each in params}) > 1 for name in space)
    train, _ = next(search.cv_.split(X, y))
    fresh = [clone(model).set_params(**p).fit(X[train], y[train]) for p in params]
    problem = SimpleNamespace(
        X=X, y=y, estimator=model, test=lambda fitted: {"score": fitted.score(X, y)}
    )
    np.testing.assert_allclose(
        sorted(compact_members(problem, search, rows)),
        sorted([each.packed_size_, each.score(X, y)] for each in fresh),
    )
