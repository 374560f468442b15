import joblib
import moocore
import numpy as np
import pytest
from scipy.stats import loguniform, randint, uniform
from sklearn.datasets import load_digits
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ParameterSampler, RandomizedSearchCV
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real
from asmiga_tune._evaluation.size import model_size
from tests.samplers.formula import (
    COST,
    CUBE,
    ERROR,
    Formula,
    column,
    cost,
    error,
    parameter,
    run,
)

SEEDS = range(4)


def regret(candidates):
    """The share of the true front's area, 2/3, that the candidates leave open."""
    models = [Formula(**params) for params in candidates]
    points = [(error(model), np.log(cost(model))) for model in models]
    return 1 - moocore.hypervolume(points, ref=[1, 1]) / (2 / 3)


def mean_regret(**options):
    searches = (run(random_state=seed, **options) for seed in SEEDS)
    return np.mean([regret(search.cv_results_["params"]) for search in searches])


def random_regret(n_iter):
    space = dict.fromkeys(CUBE, uniform())
    draws = (ParameterSampler(space, n_iter, random_state=seed) for seed in range(20))
    return np.mean([regret(candidates) for candidates in draws])


def test_asmiga_beats_random_sampling_at_equal_budget():
    assert mean_regret(strategy="asmiga", n_iter=100) < 0.8 * random_regret(100)


@pytest.mark.every_version
@pytest.mark.slow
def test_guided_beats_asmiga_and_random_sampling_on_half_the_budget():
    guided = mean_regret(n_iter=50)
    assert guided < mean_regret(strategy="asmiga", n_iter=100)
    assert guided < 0.6 * random_regret(100)


@pytest.mark.slow
def test_the_front_of_a_real_model_beats_that_of_randomized_search():
    X, y = load_digits(return_X_y=True)
    space = {
        "max_leaf_nodes": randint(2, 100),
        "min_samples_leaf": randint(1, 60),
        "max_features": uniform(0.05, 0.95),
        "ccp_alpha": loguniform(1e-4, 0.2),
    }
    scoring = {"score": "accuracy", "model_size": lambda model, X, y: model_size(model)}

    def volume(search_class, seed, **options):
        tree = DecisionTreeClassifier(random_state=0)
        options |= {"n_iter": 40, "cv": 2, "refit": False, "random_state": seed}
        results = search_class(tree, space, **options).fit(X[:600], y[:600]).cv_results_
        points = -results["mean_test_score"], np.log(results["mean_test_model_size"])
        return moocore.hypervolume(np.transpose(points), ref=[-0.5, np.log(30_000)])

    ours = [volume(MultiObjectiveSearchCV, seed) for seed in SEEDS]
    theirs = [volume(RandomizedSearchCV, seed, scoring=scoring) for seed in SEEDS]
    assert np.mean(ours) > 1.1 * np.mean(theirs)


def test_one_objective_is_driven_to_its_minimum():
    assert run(objectives=[ERROR]).pareto_front_[0].scores["error"] < 0.03


@pytest.mark.parametrize("n_extra", [1, 3])
def test_more_objectives_still_tune_the_parameter_that_all_agree_on(n_extra):
    extra = [parameter("b"), parameter("c"), parameter("a", direction="maximize")]
    search = run(objectives=[ERROR, COST, *extra[:n_extra]], n_iter=50)
    # Uniform draws lie 0.29 from 0.3 on average.
    assert np.abs(column(search, "d")[25:] - 0.3).mean() < 0.2


def test_a_tiny_feasible_region_is_found_before_any_point_of_it_is_known():
    # Uniform draws meet this limit about once in 3,000.
    search = run(constraints=["error <= 0.05"])
    feasible = search.cv_results_["feasible"]
    assert not feasible[:10].any()
    assert feasible.sum() >= 3


def test_a_lower_limit_on_a_minimised_objective_is_kept():
    search = run(constraints=["cost >= 2"])
    assert (column(search, "a")[15:] >= np.log(2)).mean() > 0.7


def test_a_region_that_fails_is_left():
    with pytest.warns(FitFailedWarning):
        search = run(model=Formula(fails_above=0.35), n_iter=60)
    assert (search.cv_results_["status"][20:] == "ok").mean() > 0.75


def test_the_better_branch_gets_the_budget():
    def penalised(model, X, y):
        return error(model) + (model.kind != "good")

    space = [CUBE | {"kind": [kind]} for kind in ("bad", "good", "worse")]
    search = run(space, objectives=[Objective("error", penalised), COST])
    assert (column(search, "kind")[15:] == "good").mean() > 0.7


@pytest.mark.every_version
@pytest.mark.slow
def test_pending_candidates_do_not_crowd_into_one_gap():
    with joblib.parallel_config(backend="threading"):
        pending = mean_regret(n_iter=60, n_jobs=2, pre_dispatch=8)
    assert pending < 0.6 * random_regret(60)


def test_a_parameter_that_changes_nothing_wastes_few_candidates():
    space = {"a": Integer(1, 60), "b": Real(0, 1), "c": Real(0, 1)}
    falling = Objective("error", lambda model, X, y: 1 / model.a)
    search = run(space, objectives=[falling, parameter("a", log=True)], n_iter=30)
    assert len(set(column(search, "a"))) >= 24


def test_the_search_goes_on_unscreened_when_the_model_cannot_be_fitted(monkeypatch):
    def singular(*arguments, **options):
        raise np.linalg.LinAlgError("not positive definite")

    monkeypatch.setattr("scipy.linalg.cholesky", singular)
    guided, plain = (run(strategy=name).cv_results_ for name in ("guided", "asmiga"))
    assert guided["params"] == plain["params"]


@pytest.mark.parametrize("racing", [False, True])
def test_the_largest_float_works_as_a_penalty(racing):
    def penalised(model, X, y):
        return np.finfo(float).max / 4 if model.b > 0.5 else error(model)

    search = run(
        objectives=[Objective("error", penalised), COST], n_folds=2, racing=racing
    )
    assert (column(search, "b")[20:] <= 0.5).mean() > 0.7


def test_zero_on_a_log_scale_is_found():
    zero_below = Objective("cost", lambda model, X, y: max(model.a - 0.05, 0), log=True)
    search = run(objectives=[ERROR, zero_below], n_iter=50)
    assert search.pareto_front_[-1].scores["cost"] == 0


def test_a_longer_search_starts_with_the_candidates_of_a_shorter_one():
    short, long = (run(n_iter=n).cv_results_["params"] for n in (20, 30))
    assert long[:20] == short


def test_a_losing_branch_is_tried_in_proportion_to_its_parameters():
    def loss(model, X, y):
        return model.a if model.kind == "easy" else 2 + error(model)

    space = [{"kind": ["easy"], "a": Real(0, 1)}, CUBE | {"kind": ["hard"]}]
    for seed in SEEDS:
        search = run(space, objectives=[Objective("loss", loss)], random_state=seed)
        # Two and a half tries for each of its four parameters.
        assert 10 <= (column(search, "kind") == "hard").sum() < 20
