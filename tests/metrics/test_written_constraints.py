"""Names and constraints as people write them, and scorers that do not suit y."""

import re

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import f1_score, log_loss, make_scorer, recall_score
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeRegressor

from asmiga_tune import Objective
from tests.searches import LoggedTree, X, make_search, tree, y

IRIS = load_iris(return_X_y=True)
WORDS = np.array(["ham", "spam"])[y]
MAE = "neg_mean_absolute_error"


class LoggedRegressor(DecisionTreeRegressor):
    def fit(self, X, y):
        LoggedTree.log.append(self)
        return super().fit(X, y)


@pytest.mark.parametrize(
    ("arguments", "right"),
    [
        ({"constraints": f"{MAE} <= 6"}, f"{MAE} >= -6"),
        ({"constraints": f"0 <= {MAE} < 6"}, f"{MAE} > -6"),
        ({"constraints": f"{MAE} <= -0.01"}, f"{MAE} >= -0.01"),
        ({"scoring": MAE, "constraints": "6 >= score"}, "score >= -6"),
        ({"scoring": {"e": MAE}, "refit": {"where": "e < 6"}}, "e > -6"),
        (
            {
                "scoring": {"e": make_scorer(log_loss, greater_is_better=False)},
                "constraints": "e <= 99",
            },
            "e >= -99",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:No candidate is feasible")
def test_a_bound_written_for_the_loss_warns_once(arguments, right):
    with pytest.warns(UserWarning, match="negated loss|No candidate") as caught:
        make_search(**arguments).fit(X, y)
    assert sum(repr(right) in str(w.message) for w in caught) == 1


def test_a_range_with_one_unit_says_how_it_is_read():
    with pytest.warns(UserWarning, match="2 has no unit, and is read as bytes"):
        front = (
            make_search(constraints="2 <= model_size <= 3MB").fit(X, y).pareto_front_
        )
    assert front.select(where="0 <= model_size <= 3MB") == front[0]
    with pytest.raises(ValueError, match="unit after both"):
        front.select(where="50 <= score <= 95%")


def test_select_warns_of_the_sign_only_where_it_is_wrong():
    front = make_search(scoring=MAE).fit(X, y).pareto_front_
    assert front.select(where="-6 <= score <= -0.001") == front[0]
    with pytest.warns(UserWarning, match="accepts every.*'score >= -6'"):
        front.select(where="score <= 6")


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"constraints": "log_loss < 0.3"}, "Write 'neg_log_loss > -0.3'"),
        ({"constraints": "RMSE <= 2"}, "'neg_root_mean_squared_error >= -2'"),
        ({"objectives": ["log_loss"]}, "'neg_log_loss'? It is the negated loss"),
        ({"scoring": "mae"}, f"{MAE!r}? It is the negated loss"),
        ({"scoring": ["neg_log_loss"], "refit": "log_loss"}, "mean 'neg_log_loss'"),
        ({"constraints": "size < 1mb"}, "mean 'model_size'"),
        ({"constraints": "latency < 1ms"}, "mean 'predict_latency'"),
        ({"constraints": "f1_score > 0.5"}, "mean 'f1'"),
        ({"constraints": "auc > 0.5"}, "mean 'roc_auc'"),
        ({"constraints": "max_depth <= 3"}, "lambda params: params['max_depth'] <= 3"),
        ({"refit": {"where": "max_depth <= 3"}}, "is a parameter"),
        ({"refit": {"where": "recall > 0.5"}}, "To measure 'recall', name it"),
        ({"constraints": "qqq < 1"}, "of 'score', 'model_size', 'model_complexity'"),
        ({"constraints": "model_size < 1,5 MB"}, "ambiguous"),
        ({"constraints": "n_features_used < 50%"}, "not a share"),
        ({"refit": {"within": "2kB"}}, "score has no unit"),
        (
            {
                "estimator": Pipeline([("clf", tree())]),
                "space": {"clf__max_depth": [1]},
                "constraints": "max_depth < 3",
            },
            "params['clf__max_depth'] < 3",
        ),
    ],
)
def test_hints(arguments, hint, fits):
    with pytest.raises(ValueError, match=re.escape(hint)):
        make_search(**arguments).fit(X, y)
    assert not fits


def test_names_ignore_case_and_numbers_read_as_in_prose():
    plain = make_search(
        objectives=["accuracy", "model_size"],
        constraints=["recall >= 0.6", "model_size <= 100000"],
        refit="model_size",
    ).fit(X, y)
    prose = make_search(
        objectives=["Accuracy", "Model size"],
        constraints="Recall >= 60% and model_size <= 100,000",
        refit="MODEL_SIZE",
    ).fit(X, y)
    front = prose.pareto_front_
    assert (front, prose.best_index_) == (plain.pareto_front_, plain.best_index_)
    assert front.select(where="ACCURACY > 1%", weights={"Model_Size": 1}) == front[-1]


def test_the_users_own_names_are_taken_as_they_are():
    search = make_search(
        scoring={"Recall": lambda *_: 7, "a and b": lambda *_: 2},
        constraints=["Recall >= 7", "recall <= 1", "1 <= a and b <= 3"],
    ).fit(X, y)
    assert search.pareto_front_[0].scores.keys() == {"Recall", "a and b", "recall"}


@pytest.mark.parametrize("rule", [lambda p: p["max_depth"] - 3, lambda p: [False]])
def test_a_function_that_returns_no_flag_warns_once(rule):
    with pytest.warns(UserWarning, match="must return True for the params") as caught:
        make_search(constraints=rule).fit(X, y)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("data", "arguments", "remedy", "n_fits"),
    [
        (IRIS, {"constraints": "recall >= 0.9"}, "recall_macro", 0),
        ((X, WORDS), {"constraints": "recall >= 0.9"}, "pos_label='spam'", 0),
        ((X, y + 2), {"objectives": ["precision"]}, "pos_label=3", 0),
        (IRIS, {"scoring": "roc_auc"}, "roc_auc_ovr", 0),
        (IRIS, {"scoring": {"mine": "f1"}}, "f1_macro", 0),
        (
            (X, X[:, 0]),
            {"estimator": LoggedRegressor(), "scoring": "f1"},
            "r2",
            0,
        ),
        (
            (X, np.arange(len(X)) % 7),
            {"estimator": LoggedRegressor(), "scoring": "accuracy"},
            "r2",
            1,
        ),
        (IRIS, {"scoring": make_scorer(f1_score)}, "multiclass", 1),
        (
            (X, WORDS),
            {"scoring": lambda m, X, y: {"r": recall_score(y, m.predict(X))}},
            "pos_label",
            1,
        ),
    ],
)
def test_a_scorer_that_cannot_score_y_raises_early(
    data, arguments, remedy, n_fits, fits
):
    with pytest.raises(ValueError, match=f"cannot score this y.*{remedy}"):
        make_search(**arguments).fit(*data)
    assert len(fits) == n_fits


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more of the")
def test_one_unsuitable_metric_of_several_in_scoring_only_warns():
    search = make_search(scoring=["accuracy", "f1"], refit="accuracy")
    with pytest.warns(UserWarning, match="f1_macro|is empty") as caught:
        search.fit(*IRIS)
    assert "f1_macro" in str(caught[0].message)
    assert search.best_score_ > 0.9


def needs_probabilities(model, X, y):
    if getattr(model, "loss", None) != "log_loss":
        raise ValueError("no probabilities")
    return 1


@pytest.mark.parametrize("scoring", ["neg_log_loss", needs_probabilities])
def test_a_scorer_that_fails_on_the_first_candidate_alone_stops_nothing(scoring):
    search = make_search(
        SGDClassifier(random_state=0),
        {"loss": ["hinge", "log_loss"]},
        scoring=scoring,
        initial_params=[{"loss": "hinge"}],
    )
    with pytest.warns(UserWarning, match="Scoring failed"):
        search.fit(X, y)
    assert search.best_params_ == {"loss": "log_loss"}


@pytest.mark.parametrize("cost", ["model_size", "model_complexity"])
def test_select_warns_if_the_refitted_member_outgrows_its_bound(cost):
    search = make_search(
        RandomForestClassifier(4, random_state=0),
        {},
        objectives=["accuracy", cost],
        refit_front=True,
    ).fit(X, y)
    front, refitted = search.pareto_front_, search.score_front(X, y)[0].scores[cost]
    shown = f"{refitted / 1000:.3g} kB" if cost == "model_size" else f"{refitted:.0f}"
    with pytest.warns(UserWarning, match=f"Refitted.*its {cost} is {shown}"):
        front[:1].select(where=f"{cost} <= {front[0].scores[cost]}")
    assert front.select(where=f"{cost} <= {refitted}") == front[0]


class Constant(BaseEstimator):
    def __init__(self, value=0):
        self.value = value

    def fit(self, X, y):
        return self


@pytest.mark.parametrize(
    ("value", "bound"), [(0.8999999999999999, 0.9), (2e-20, 2e-20)]
)
def test_rounding_does_not_break_a_constraint(value, bound):
    search = make_search(
        Constant(),
        {"value": [value, value / 2]},
        objectives=Objective("v", lambda model, X, y: model.value),
        constraints=f"v >= {bound}",
    ).fit(X, y)
    assert search.best_params_ == {"value": value}
    assert search.cv_results_["feasible"].sum() == 1
