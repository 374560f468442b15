import threading
import warnings
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_equal
from sklearn import config_context
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GroupKFold, KFold, cross_validate

from asmiga_tune import Objective, Real
from tests.executors.probe import (
    X,
    by_x,
    in_order,
    left,
    logged_fits,
    probe_search,
    right,
    story,
)


def waste(model, X, y=None):
    return model.waste


@pytest.fixture
def make(tmp_path):
    def make(act=None, **options):
        return probe_search(tmp_path, act, checkpoint=tmp_path / "run.db", **options)

    return make


def test_a_finished_search_comes_back_whole_after_two_checks(tmp_path, make):
    def scoring(model, X, y=None):
        odd = [np.nan, np.inf, -np.inf, 0.1 + 0.2][int(model.x * 4)]
        return {"left": -model.x, "'; DROP TABLE results; --\ud800": odd}

    options = {"scoring": scoring, "objectives": ["left"], "return_train_score": True}
    with pytest.warns(UserWarning, match="non-finite"):
        first, second = (
            make(**options, **in_order(0, 0.3, 0.6, 0.9)).fit(X) for _ in range(2)
        )
    assert_equal(second.cv_results_, first.cv_results_)
    assert len(logged_fits(tmp_path)) == 8
    assert {path.name for path in tmp_path.iterdir()} == {"fits", "checks", "run.db"}
    assert len(logged_fits(tmp_path, "checks")) == 2


@pytest.mark.parametrize("random_state", [None, 0])
def test_n_iter_continues_or_cuts_a_run(tmp_path, make, random_state):
    def params(n_iter):
        search = make(n_iter=n_iter, random_state=random_state).fit(X)
        return search.cv_results_["params"]

    six, ten, three = params(6), params(10), params(3)
    assert (ten[:6], ten[:3]) == (six, three)
    assert len({fit[:3] for fit in logged_fits(tmp_path)}) == 20
    assert len(logged_fits(tmp_path)) == 20


def test_an_unseeded_shuffle_resumes_on_its_first_folds(tmp_path, make):
    data = 2.0 ** np.arange(40).reshape(-1, 1)
    for n_iter in (2, 4):
        make(cv=KFold(2, shuffle=True), n_iter=n_iter).fit(data)
    rows = [fit.rows for fit in logged_fits(tmp_path)]
    assert rows == rows[:2] * 4


def test_a_generator_of_folds_resumes(tmp_path, make):
    for _ in range(2):
        make(cv=GroupKFold(2).split(X, groups=np.arange(12) % 4)).fit(X)
    assert len(logged_fits(tmp_path)) == 12


@pytest.mark.parametrize(
    ("changed", "options", "data"),
    [
        ("data", {}, X + np.eye(12, 1)),
        ("folds", {"cv": KFold(2, shuffle=True, random_state=0)}, X),
        ("estimator", {"act": repr}, X),
        ("space", {"space": {"x": Real(2, 3), "waste": Real(0, 1)}}, X),
        (
            "objectives",
            {"objectives": [Objective("left", waste), Objective("right", right)]},
            X,
        ),
        ("return_train_score", {"return_train_score": True}, X),
        ("data and the folds", {}, X[:10]),
    ],
)
def test_a_change_starts_a_new_run_and_is_named(tmp_path, make, changed, options, data):
    original = story(make().fit(X))
    with pytest.warns(UserWarning, match=f": the {changed} changed"):
        make(**options).fit(data)
    assert len(logged_fits(tmp_path)) == 24
    assert story(make().fit(X)) == original
    assert len(logged_fits(tmp_path)) == 24


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": ["left <= 5"]},
        {
            "objectives": [
                Objective("right", right),
                Objective("left", left, "maximize"),
            ]
        },
        {"strategy": "guided", "random_state": 7},
        {"racing": True, "n_iter_no_change": 9},
    ],
)
def test_what_changes_no_measurement_reuses_the_run(tmp_path, make, options):
    params = make().fit(X).cv_results_["params"]
    assert make(**options).fit(X).cv_results_["params"] == params
    assert len(logged_fits(tmp_path)) == 12


def test_the_order_of_scorers_names_does_not_matter(tmp_path, make):
    for scoring in (["r2", "neg_max_error"], ("neg_max_error", "r2")):
        make(scoring=scoring, objectives=None).fit(X, X.ravel())
    assert len(logged_fits(tmp_path)) == 12


def test_metadata_for_a_scorer_is_part_of_its_metric(tmp_path, make):
    def fit(weights):
        scorer = make_scorer(r2_score).set_score_request(sample_weight=True)
        make(scoring=scorer, objectives=None).fit(X, X.ravel(), sample_weight=weights)

    with config_context(enable_metadata_routing=True):
        fit(np.ones(12))
        fit(np.ones(12))
        assert len(logged_fits(tmp_path)) == 12
        with pytest.warns(UserWarning, match=": the objectives changed"):
            fit(np.arange(12.0))


def test_a_new_rule_sets_stored_candidates_aside(tmp_path, make):
    make(**in_order(0, 1, 2)).fit(X)
    rule = [lambda params: params["x"] != 1]
    search = make(space={"x": [0, 1, 2]}, n_iter=2, constraints=rule).fit(X)
    assert by_x(search) == {0: "ok", 2: "ok"}
    assert len(logged_fits(tmp_path)) == 6


def test_failures_are_kept_until_they_are_asked_to_raise(tmp_path, make):
    def fail_until_cured(model):
        if model.x == 0 and not Path(model.folder, "cured").exists():
            raise OSError("The licence server is down.")

    search = make(fail_until_cured, **in_order(1, 0))
    for _ in range(2):
        with pytest.warns(FitFailedWarning, match="licence server"):
            search.fit(X)
    assert len(logged_fits(tmp_path)) == 4
    with pytest.raises(OSError, match="licence server"):
        search.set_params(error_score="raise").fit(X)
    (tmp_path / "cured").touch()
    search.fit(X)
    assert by_x(search.set_params(error_score=np.nan).fit(X)) == {1: "ok", 0: "ok"}


def test_outer_folds_in_threads_create_and_share_one_file(tmp_path):
    barrier = threading.Barrier(4, timeout=180)

    class Together(KFold):
        def get_n_splits(self, *arguments, **keywords):
            barrier.wait()
            return 2

    def run(cv):
        search = probe_search(tmp_path, cv=cv, checkpoint=tmp_path / "run.db")
        with joblib.parallel_config("threading"):
            return cross_validate(
                search, X, cv=4, n_jobs=4, scoring=lambda *_: 0, return_estimator=True
            )["estimator"]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Starting a new run")
        first = run(Together(2))
    assert list(map(story, run(KFold(2)))) == list(map(story, first))
    assert len(logged_fits(tmp_path)) == 4 * 12
