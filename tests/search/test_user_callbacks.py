"""The argument `callback`."""

import os

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from asmiga_tune import MLflowCallback, MultiObjectiveSearchCV, load_results
from tests.searches import X, make_search, y

SPACE = {"max_depth": range(1, 9)}


def forest_search(**options):
    forest = RandomForestClassifier(4, random_state=0)
    space = {"n_estimators": range(1, 5), "max_depth": range(1, 5)}
    options = {"strategy": "frugal", "n_iter": 4, "cv": 2, "random_state": 0} | options
    return MultiObjectiveSearchCV(forest, space, **options)


def test_it_sees_each_row_once_and_changes_nothing():
    seen = []

    def meddle(candidate, results):
        results.cv_results["mean_test_score"][:] = 9
        results.cv_results["params"][0].clear()
        return "This is not True."

    def note(candidate, results):
        seen.append((candidate, results))

    table = forest_search(callback=[note, meddle]).fit(X, y).cv_results_
    plain = forest_search().fit(X, y).cv_results_
    assert (plain["derived_from"] >= 0).any()
    assert [candidate.index for candidate, _ in seen] == [*range(len(plain["params"]))]
    assert [c.params for c, _ in seen] == table["params"] == plain["params"]
    for name, of in [("mean", lambda c: c.scores), ("std", lambda c: c.std)]:
        values = [of(candidate)["score"] for candidate, _ in seen]
        np.testing.assert_array_equal(values, plain[f"{name}_test_score"])
        np.testing.assert_array_equal(values, table[f"{name}_test_score"])
    candidate, results = seen[0]
    assert candidate.estimator.max_depth == candidate.params["max_depth"]
    assert 0 < len(results.cv_results["params"]) < len(seen)


def test_true_ends_the_search_as_usual():
    search = make_search(space=SPACE, callback=lambda c, _: np.int64(c.index) == 2)
    assert len(search.fit(X, y).cv_results_["params"]) == 3
    assert search.predict(X).shape == y.shape


def test_an_error_is_raised_and_the_results_are_kept(tmp_path):
    def fail(candidate, results):
        if candidate.index == 2:
            raise ZeroDivisionError

    path = tmp_path / "run.sqlite"
    search = make_search(space=SPACE, callback=fail, checkpoint=path)
    with pytest.raises(ZeroDivisionError):
        search.fit(X, y)
    assert len(search.cv_results_["params"]) == 3
    assert search.pareto_front_.values.tolist() == (
        load_results(path).pareto_front.values.tolist()
    )
    rows = []
    search.set_params(callback=lambda c, _: rows.append(c.index)).fit(X, y)
    assert rows == [3, 4, 5, 6, 7]


@pytest.mark.slow
def test_it_is_called_in_the_users_process():
    pids = []
    make_search(n_jobs=2, callback=lambda *_: pids.append(os.getpid())).fit(X, y)
    assert pids == [os.getpid()] * 3


@pytest.mark.parametrize(
    "callback", ["print", lambda candidate: 0, [print, None], MLflowCallback]
)
def test_what_cannot_be_called_so_is_refused_before_any_fit(callback, fits):
    with pytest.raises(TypeError, match=r"callback must be a function of \(candidate"):
        make_search(callback=callback).fit(X, y)
    assert not fits
