"""An earlier front as `initial_params`."""

import pickle

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, load_results

X, y = make_classification(400, 6, n_informative=5, n_redundant=0, random_state=0)


def search(estimator, space=None, **options):
    options = {"cv": 2, "random_state": 0, "refit": False} | options
    objectives = ["roc_auc", "model_size"]
    return MultiObjectiveSearchCV(estimator, space, objectives=objectives, **options)


def booster():
    return LGBMClassifier(n_jobs=1, verbose=-1)


def test_members_that_share_a_fit_count_once():
    first = search(booster(), n_iter=4).fit(X, y)
    front = first.pareto_front_
    assert len(front) > 4
    table = search(booster(), n_iter=4, initial_params=front).fit(X, y).cv_results_
    assert (table["derived_from"] < 0).sum() == 4
    for member in front:
        assert table["params"].count(member.params) == 1
        score = table["mean_test_roc_auc"][table["params"].index(member.params)]
        assert score == pytest.approx(member.scores["roc_auc"])


def test_on_a_clock_the_first_few_members_span_the_front(clock):
    space = {"max_leaf_nodes": list(range(2, 12))}
    tree = DecisionTreeClassifier(random_state=0)
    front = search(tree, space, n_iter=10).fit(X, y).pareto_front_
    members = [member.params for member in front][:5]

    def order(**options):
        again = search(tree, space, n_iter=5, strategy="frugal", **options)
        again.set_params(initial_params=list(front)[:5]).fit(X, y)
        return [members.index(params) for params in again.cv_results_["params"]]

    assert order() == [0, 1, 2, 3, 4]
    assert order(time_budget=60) == [2, 1, 4, 0, 3]


@pytest.mark.parametrize("is_list", [False, True])
def test_a_checkpoints_front_starts_a_search_as_the_pickled_one_does(is_list, tmp_path):
    models = [LogisticRegression(), DecisionTreeClassifier(random_state=0)]
    space = [
        {"m": models[:1], "m__C": [0.01, 1.0]},
        {"m": models[1:], "m__max_depth": [1, 2, 4, 6]},
    ]
    arguments = (models,) if is_list else (Pipeline([("m", models[0])]), space)
    path = tmp_path / "run.sqlite"
    front = search(*arguments, n_iter=5, checkpoint=path).fit(X, y).pareto_front_
    tables = [
        search(*arguments, n_iter=5, initial_params=start, random_state=1)
        .fit(X[:300], y[:300])
        .cv_results_
        for start in (
            pickle.loads(pickle.dumps(front)),
            load_results(path).pareto_front,
        )
    ]
    assert repr(tables[0]["params"]) == repr(tables[1]["params"])
    assert {repr(m.params) for m in front} <= set(map(repr, tables[0]["params"]))


def test_a_member_is_moved_into_the_default_ranges_of_other_data():
    tree = DecisionTreeClassifier(random_state=0)
    large = {"max_leaf_nodes": 150, "min_samples_leaf": 2}
    space = {name: [value] for name, value in large.items()}
    front = search(tree, space, n_iter=1).fit(X, y).pareto_front_
    table = search(tree, n_iter=2, initial_params=front).fit(X[:80], y[:80]).cv_results_
    # A fold has 40 training rows, and so at most 40 leaves.
    assert table["params"][1] == large | {"max_leaf_nodes": 40}
    with pytest.raises(ValueError, match="max_leaf_nodes=150 is outside"):
        search(tree, n_iter=2, initial_params=[large]).fit(X[:80], y[:80])


def test_members_of_a_model_that_left_the_list_are_skipped():
    front = search([LogisticRegression()], n_iter=2).fit(X, y).pareto_front_
    with pytest.warns(UserWarning, match=r"LogisticRegression\(\) is not among"):
        fitted = search([booster()], n_iter=2, initial_params=front).fit(X, y)
    assert np.all(fitted.cv_results_["status"] == "ok")


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_single_models_front_starts_a_list(is_stored, tmp_path):
    path = tmp_path / "run.sqlite"
    front = search(booster(), n_iter=3, checkpoint=path).fit(X, y).pareto_front_
    given = load_results(path).pareto_front if is_stored else front
    again = search([LogisticRegression(), booster()], n_iter=5, initial_params=given)
    scores = again.fit(X, y).cv_results_["mean_test_roc_auc"]
    for member in front:
        assert np.isclose(scores, member.scores["roc_auc"], rtol=1e-12).any()
