import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import (
    average_precision_score,
    log_loss,
    make_scorer,
    precision_score,
    recall_score,
)
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer

from asmiga_tune import Integer, Objective, Real
from tests.searches import DEPTHS, X, make_search, tree, y

FOLDS = list(KFold(2).split(X))


def by_hand(estimator, measure):
    """Cross-validate a function of (model, test rows), with no search involved."""
    return np.mean(
        [measure(estimator.fit(X[train], y[train]), test) for train, test in FOLDS]
    )


def size_of(model, rows=None):
    return len(pickle.dumps(model, protocol=5))


def test_precision_against_recall_with_no_cost():
    space = {"class_weight": [{0: 1, 1: weight} for weight in (0.3, 1, 5)]}
    search = make_search(
        LogisticRegression(), space, objectives=["precision", "recall"], cv=FOLDS
    ).fit(X, y)
    front = search.pareto_front_
    assert len(front) > 1
    assert not any("model_size" in name for name in search.cv_results_)
    assert (search.multimetric_, list(search.scorer_)) == (True, list(front.objectives))
    for member in front:
        for name, metric in [("precision", precision_score), ("recall", recall_score)]:
            scores = cross_val_score(
                member.estimator, X, y, cv=FOLDS, scoring=make_scorer(metric)
            )
            assert member.scores[name] == pytest.approx(scores.mean())


def test_values_and_limits_keep_their_own_signs():
    models = {depth: tree(max_depth=depth, min_samples_leaf=8) for depth in (1, 2, 3)}
    losses = {
        depth: by_hand(
            model, lambda m, rows: log_loss(y[rows], m.predict_proba(X[rows]))
        )
        for depth, model in models.items()
    }
    sizes = {depth: by_hand(model, size_of) for depth, model in models.items()}
    most_loss, most_size = np.mean(sorted(losses.values())[:2]), sizes[2] + 20
    results = (
        make_search(
            tree(min_samples_leaf=8),
            {"max_depth": list(models)},
            objectives=["neg_log_loss", "model_size"],
            constraints=[f"neg_log_loss >= {-most_loss}", f"model_size <= {most_size}"],
            cv=FOLDS,
            refit=False,
        )
        .fit(X, y)
        .cv_results_
    )
    for row, depth in enumerate(results["param_max_depth"]):
        assert results["mean_test_neg_log_loss"][row] == pytest.approx(-losses[depth])
        # Pickle shortens a string that it meets again as the very same object.
        assert results["mean_test_model_size"][row] == pytest.approx(
            sizes[depth], abs=20
        )
        keeps_both = losses[depth] <= most_loss and sizes[depth] <= most_size
        assert results["feasible"][row] == keeps_both
    assert 0 < results["feasible"].sum() < 3
    smallest = results["param_max_depth"][results["rank_test_model_size"] == 1]
    assert smallest.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "name", "holds"),
    [
        ("model_size <= 0.002 MB", "model_size", lambda size: size <= 2000),
        ("model_size<2KiB", "model_size", lambda size: size < 2048),
        ("predict_latency <= 9000ms", "predict_latency", lambda time: time <= 9),
        ("0.5 <= recall", "recall", lambda recall: recall >= 0.5),
    ],
)
def test_a_limit_is_measured_even_if_it_is_no_objective(text, name, holds):
    search = make_search(objectives="accuracy", constraints=text, refit=False)
    results = search.fit(X, y).cv_results_
    np.testing.assert_array_equal(
        results["feasible"], holds(results[f"mean_test_{name}"])
    )
    assert search.pareto_front_.objectives == ("accuracy",)


def test_when_nothing_is_feasible_no_model_is_passed_off_as_best():
    search = make_search(constraints=["model_size <= 1B"], refit_front=True)
    with pytest.warns(UserWarning, match=r"(?s)closest misses.*max_depth"):
        search.fit(X, y)
    results = search.cv_results_
    np.testing.assert_allclose(
        results["constraint_violation"], results["mean_test_model_size"] - 1
    )
    assert results["pareto_rank"].min() > 1
    assert len(search.pareto_front_) == len(search.score_front(X, y)) == 0
    assert not [name for name in vars(search) if name.startswith("best_")]
    with pytest.raises(NotFittedError, match="No candidate is feasible"):
        search.predict(X)


def test_a_fairness_scorer_gets_its_column_sliced_per_fold():
    sensitive = np.random.default_rng(0).random(len(y)) < 0.4

    def gap(y_true, y_pred, *, group):
        return abs(y_pred[group].mean() - y_pred[~group].mean())

    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(gap).set_score_request(group="sensitive")
        objectives = ["accuracy", Objective("gap", scorer)]
        search = make_search(objectives=objectives, cv=FOLDS, refit_front=True)
        search.fit(X, y, sensitive=sensitive)
        on_all = search.score_front(X, y, sensitive=sensitive)
    for member, again in zip(search.pareto_front_, on_all, strict=True):
        expected = by_hand(
            member.estimator,
            lambda model, rows: gap(y, model.predict(X[rows]), group=sensitive[rows]),
        )
        assert member.scores["gap"] == pytest.approx(expected)
        predicted = member.estimator.fit(X, y).predict(X)
        assert again.scores["gap"] == gap(y, predicted, group=sensitive)


@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf])
def test_the_search_moves_away_from_values_that_are_not_finite(odd):
    def cost(model, X, y):
        return odd if model.ccp_alpha > 0.4 else model.ccp_alpha

    search = make_search(
        space={"ccp_alpha": Real(0, 1)},
        objectives=[Objective("cost", cost)],
        n_iter=40,
        cv=FOLDS[:1],
    )
    with pytest.warns(UserWarning, match="test scores are non-finite.*cost"):
        search.fit(X, y)
    alphas = search.cv_results_["param_ccp_alpha"]
    assert search.pareto_front_.values.tolist() == [[alphas.min()]]
    # Random sampling would put 60% there.
    assert (alphas[10:] > 0.4).mean() < 0.3


@pytest.mark.parametrize("strategy", ["asmiga", "guided"])
def test_constant_objectives_give_a_front_of_one_point(strategy):
    zero = Objective("zero", lambda model, X, y: 0, log=True)
    one = Objective("one", lambda model, X, y: np.ones(1), "maximize")
    search = make_search(
        space={"max_depth": Integer(1, 99)},
        objectives=[one, zero],
        n_iter=10,
        cv=FOLDS[:1],
        strategy=strategy,
    )
    with pytest.warns(match="could not tell good models from bad"):
        search.fit(X, y)
    assert search.pareto_front_.values.tolist() == [[1, 0]]
    assert search.pareto_front_[0].index == search.best_index_ == 0


def test_a_rule_costs_no_fit_and_no_budget(fits):
    def is_odd(params):
        return params.pop("max_depth") % 2

    search = make_search(
        space={"max_depth": Integer(1, 40)},
        constraints=is_odd,
        initial_params=[{"max_depth": 2}],
        n_iter=12,
    )
    with pytest.warns(UserWarning, match="rules out {'max_depth': 2} of initial"):
        search.fit(X, y)
    assert len(search.cv_results_["params"]) == 12
    assert all(fit.model.max_depth % 2 for fit in fits)


def test_a_rule_that_raises_shows_its_candidate():
    space = [{"max_depth": [1]}, {"ccp_alpha": [0.1]}]
    search = make_search(space=space, constraints=lambda params: params["max_depth"])
    with pytest.raises(KeyError, match=r"constraints raised this for {'ccp_alpha'"):
        search.fit(X, y)


def test_functions_without_a_signature_are_called_all_the_same():
    class Compiled:
        @property
        def __signature__(self):
            raise ValueError("no signature found")

        def __call__(self, *arguments):
            return len(arguments)

    objectives = [Objective("n", Compiled())]
    search = make_search(objectives=objectives, constraints=Compiled())
    assert search.fit(X, y, sample_weight=y + 1).pareto_front_.values.tolist() == [[3]]


@pytest.mark.parametrize(
    ("scoring", "objectives", "expected"),
    [
        (None, None, ("score", "model_size")),
        (["f1"], None, ("f1", "model_size")),
        ({"recall", "f1"}, None, ("f1", "recall")),
        (lambda model, X, y: {"a": 1}, None, ("a", "model_size")),
        (lambda model, X, y: {"b": 1, "a": 2}, None, ("b", "a")),
        (lambda model, X, y: {"b": 1, "a": 2}, ["a", "f1"], ("a", "f1")),
        (None, ["fit_time", "score"], ("fit_time", "score")),
    ],
)
def test_which_metrics_are_traded_off(scoring, objectives, expected):
    search = make_search(scoring=scoring, objectives=objectives, n_iter=1)
    assert search.fit(X, y).pareto_front_.objectives == expected


def test_a_key_of_scoring_goes_before_a_scorer_or_a_cost_of_that_name():
    search = make_search(
        scoring=lambda model, X, y: {"f1": 7, "recall": 8, "model_size": 9},
        objectives=["f1", "recall", "model_size"],
        constraints=["model_size <= 9"],
    )
    assert search.fit(X, y).pareto_front_.values.tolist() == [[7, 8, 9]]


def test_with_costs_alone_the_estimator_needs_no_score_and_keeps_its_own(routing):
    binner = KBinsDiscretizer(strategy="uniform")
    search = make_search(binner, {"n_bins": [2, 9]}, objectives="model_size").fit(X)
    assert (search.best_params_, search.scorer_) == ({"n_bins": 2}, None)
    assert search.best_score_ == search.pareto_front_[0].scores["model_size"]
    search = make_pipeline(make_search(objectives="model_size")).fit(X, y)
    assert search.score(X, y) == tree(max_depth=1).fit(X, y).score(X, y)


def test_scorers_share_one_prediction_but_never_the_wrong_class():
    calls = []

    class Counting(LogisticRegression):
        def predict(self, X):
            calls.append(len(X))
            return super().predict(X)

    scoring = {"accuracy": "accuracy", "f1": "f1"} | {
        f"class {label}": make_scorer(
            average_precision_score, response_method="predict_proba", pos_label=label
        )
        for label in (0, 1)
    }
    search = make_search(Counting(), {}, scoring=scoring, cv=FOLDS).fit(X, y)
    assert len(calls) == len(FOLDS)
    for name, scorer in scoring.items():
        alone = cross_val_score(LogisticRegression(), X, y, cv=FOLDS, scoring=scorer)
        assert search.pareto_front_[0].scores[name] == pytest.approx(alone.mean())


def fails_on_stumps(model, X, y):
    return 1 / (model.get_depth() - 1)


@pytest.mark.parametrize("as_dict", [False, True])
def test_a_scorer_that_raises_fails_only_its_candidate(as_dict):
    def several(model, X, y):
        return {"score": fails_on_stumps(model, X, y)}

    search = make_search(
        scoring=several if as_dict else fails_on_stumps,
        initial_params=[{"max_depth": 1}],
        error_score=5,
    )
    with pytest.warns(UserWarning, match=r"(?s)Scoring failed 2 times.*ZeroDivision"):
        search.fit(X, y)
    assert search.cv_results_["mean_test_score"][0] == 5
    assert search.cv_results_["status"].tolist() == ["failed", "ok", "ok"]
    assert search.best_params_ == {"max_depth": 2}
    with pytest.raises(ZeroDivisionError):
        search.set_params(error_score="raise").fit(X, y)


def test_a_metric_that_is_not_needed_may_fail():
    scoring = ["accuracy", "f1", "neg_mean_poisson_deviance"]
    search = make_search(scoring=scoring, objectives="f1", return_train_score=True)
    with pytest.warns(UserWarning, match="Scoring failed|non-finite") as caught:
        search.fit(X, y)
    assert [str(warning.message).split(".")[0] for warning in caught] == [
        "Scoring failed 12 times",
        "One or more of the test scores are non-finite",
        "One or more of the train scores are non-finite",
    ]
    assert search.best_score_ == search.cv_results_["mean_test_f1"].max()


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, 0])
@pytest.mark.parametrize(
    "broken", [lambda model, X, y: np.nan, lambda model, X, y: 1 / 0]
)
def test_refit_on_a_named_score_outlives_a_broken_metric(broken, error_score):
    arguments = {"refit": "f1", "cv": FOLDS, "error_score": error_score}
    arguments["scoring"] = {"broken": broken, "f1": "f1"}
    search = make_search(**arguments)
    with pytest.warns(UserWarning, match="pareto_front_ is empty"):
        search.fit(X, y)
    oracle = GridSearchCV(tree(), DEPTHS, **arguments).fit(X, y)
    assert search.best_params_ == oracle.best_params_
    assert search.score(X, y) == oracle.score(X, y)
    with pytest.warns(UserWarning, match="pareto_front_ is empty"):
        search.set_params(constraints="broken <= 1").fit(X, y)
    assert not hasattr(search, "best_estimator_")


def test_an_objective_that_is_never_finite_leaves_an_empty_front():
    search = make_search(scoring=lambda model, X, y: np.nan)
    with pytest.warns(UserWarning, match="finite") as caught:
        search.fit(X, y)
    assert "No candidate has a finite score" in str(caught[-1].message)
    assert search.cv_results_["rank_test_score"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("scoring", "message"),
    [
        (lambda model, X, y: "high", "must return a number.*'high'"),
        (lambda model, X, y: np.ones(2), "must return a number"),
        (lambda model, X, y: {}, "must return a number"),
        (lambda model, X, y: 1 / 0, r"(?s)Scoring failed for every fit.*ZeroDivision"),
    ],
)
def test_a_scoring_function_that_gives_no_number(scoring, message):
    with pytest.raises(ValueError, match=message):
        make_search(scoring=scoring).fit(X, y)


def test_a_name_that_a_scoring_function_lacks_raises_after_one_fit(fits):
    search = make_search(scoring=lambda model, X, y: {"gain": 1}, objectives=["gian"])
    with pytest.raises(ValueError, match=r"'gian' in objectives.*mean 'gain'"):
        search.fit(X, y)
    assert len(fits) == 1
