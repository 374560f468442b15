import pickle

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asmiga_tune import Objective
from tests.searches import WEIGHTS, LoggedTree, X, make_search, tree, y

SPACE = {"max_depth": [1, 2, 3, 4]}
# Each level adds less to the gain, and every depth is on the front.
GAINS = {1: 0.5, 2: 0.9, 3: 0.945, 4: 0.95}


def gain(model, X, y):
    return GAINS[model.max_depth]


def depth(model, X, y):
    return model.max_depth


def trade_off(space=SPACE, **arguments):
    objectives = [Objective("gain", gain, "maximize"), Objective("depth", depth)]
    return make_search(space=space, objectives=objectives, **arguments)


def n_nodes(max_depth):
    return tree(max_depth=max_depth).fit(X, y).tree_.node_count


@pytest.mark.parametrize(
    ("refit", "max_depth"),
    [
        (True, 4),
        ("gain", 4),
        ("depth", 1),
        ("knee", 2),
        ("one_se", 4),
        ({"within": 0.01}, 3),
        ({"where": "depth <= 2"}, 2),
        ({"weights": {"depth": 1}}, 1),
        (lambda results: results["params"].index({"max_depth": 3}), 3),
    ],
)
def test_each_rule_picks_its_candidate(refit, max_depth, fits):
    search = trade_off(refit=refit).fit(X, y)
    assert search.best_params_ == {"max_depth": max_depth}
    assert search.best_estimator_.max_depth == max_depth
    assert search.score(X, y) == GAINS[max_depth]
    assert [fit.model for fit in fits if len(fit.X) == len(X)] == [
        search.best_estimator_
    ]


@pytest.mark.parametrize("refit", ["recall", {"rule": "recall"}])
def test_score_uses_the_metric_that_refit_names(refit):
    search = make_search(scoring=["precision", "recall"], refit=refit).fit(X, y)
    assert search.best_score_ == search.cv_results_["mean_test_recall"].max()
    assert search.score(X, y) == search.predict(X)[y == 1].mean()


def test_a_tie_goes_to_the_smaller_model():
    initial = [{"max_depth": 4}]
    search = make_search(scoring=lambda model, X, y: 1, initial_params=initial)
    assert search.fit(X, y).best_params_ == {"max_depth": 1}


@pytest.mark.parametrize(
    ("index", "error"),
    [(None, TypeError), (1.0, TypeError), (-1, IndexError), (3, IndexError)],
)
def test_a_function_that_returns_no_row_raises_and_the_results_stay(index, error):
    search = make_search(refit=lambda results: index)
    with pytest.raises(error, match="best_index_"):
        search.fit(X, y)
    assert len(search.cv_results_["params"]) == 3
    with pytest.raises(NotFittedError, match="stopped early"):
        search.predict(X)


def test_a_function_cannot_pass_off_an_infeasible_candidate():
    search = trade_off(
        constraints=["depth <= 3"],
        refit=lambda results: results["mean_test_gain"].argmax(),
    )
    with pytest.warns(UserWarning, match="refit chose it, but it is not feasible"):
        search.fit(X, y)
    assert search.best_params_ == {"max_depth": 3}


def test_conditions_that_no_member_meets_leave_no_best():
    search = trade_off(refit={"where": "gain >= 1"})
    with pytest.warns(UserWarning, match="No candidate meets the conditions of refit"):
        search.fit(X, y)
    assert len(search.pareto_front_) == 4
    assert not hasattr(search, "best_estimator_")


@pytest.mark.parametrize("refit", [True, {"within": 0}])
def test_a_model_that_outgrows_its_limit_gives_way_to_the_next(refit):
    most = len(pickle.dumps(tree(max_depth=4).fit(X, y), protocol=5)) - 100
    search = trade_off(
        constraints=[f"model_size <= {most}"],
        refit=refit,
        cv=[(range(20), range(20, 90))],
    )
    with pytest.warns(UserWarning, match="passed over.*after refitting.*model_size"):
        search.fit(X, y)
    assert search.cv_results_["feasible"].all()
    assert search.best_params_ == {"max_depth": 3}
    assert len(pickle.dumps(search.best_estimator_, protocol=5)) <= most


def test_when_every_model_outgrows_its_limit_there_is_no_best():
    search = make_search(
        space={"max_depth": range(2, 9)},
        constraints=["model_complexity <= 3"],
        cv=[([y.argmin(), y.argmax()], range(90))],
    )
    with (
        pytest.warns(UserWarning, match="have the same score"),
        pytest.warns(UserWarning, match="No candidate keeps.*Likewise for 2 more"),
    ):
        search.fit(X, y)
    with pytest.raises(NotFittedError, match="once refitted"):
        search.predict(X)


def test_refit_front_fits_each_member_once_and_warns_of_those_that_outgrow(fits):
    limit = f"model_complexity <= {n_nodes(3)}"
    search = trade_off(
        constraints=[limit], refit_front=True, cv=[(range(20), range(90))]
    )
    fits.clear()
    with pytest.warns(UserWarning, match="after refitting") as caught:
        search.fit(X, y)
    assert "Some of front_estimators_ break" in str(caught[-1].message)
    assert [model.max_depth for model in search.front_estimators_] == [4, 3, 2, 1]
    assert search.best_estimator_ is search.front_estimators_[1]
    assert sum(len(fit.X) == len(X) for fit in fits) == 4


def test_the_best_model_survives_a_member_that_cannot_be_refitted():
    class Fussy(LoggedTree):
        def fit(self, X, y):
            if self.max_depth == 1 and len(y) > 50:
                raise MemoryError
            return super().fit(X, y)

    search = trade_off(refit_front=True).set_params(estimator=Fussy(random_state=0))
    with pytest.raises(MemoryError):
        search.fit(X, y)
    assert search.best_estimator_.max_depth == 4


def test_score_front_measures_the_same_candidates_on_new_data():
    objectives = ["accuracy", "model_complexity", Objective("gain", gain, "maximize")]
    search = make_search(
        space=SPACE, objectives=objectives, refit=False, refit_front=True
    )
    search.fit(X[:60], y[:60], sample_weight=WEIGHTS[:60])
    front = search.score_front(X[60:], y[60:], sample_weight=WEIGHTS[60:])
    assert [m.index for m in front] == [m.index for m in search.pareto_front_]
    for member in front:
        model = tree(**member.params).fit(X[:60], y[:60], WEIGHTS[:60])
        predicted = model.predict(X[60:])
        assert member.scores == {
            "accuracy": accuracy_score(y[60:], predicted, sample_weight=WEIGHTS[60:]),
            "model_complexity": model.tree_.node_count,
            "gain": GAINS[model.max_depth],
        }


def test_score_front_says_what_it_needs():
    with pytest.raises(NotFittedError, match="refit_front=True"):
        make_search().fit(X, y).score_front(X, y)


def test_a_model_that_overwrites_its_input_does_not_spoil_the_next():
    pipeline = make_pipeline(StandardScaler(copy=False), LogisticRegression())
    spread = Objective("C", lambda model, X, y: model[-1].C)
    space = {"logisticregression__C": [0.01, 1]}
    search = make_search(
        pipeline, space, objectives=["neg_log_loss", spread], refit_front=True
    )
    data = X * 9 + 50
    front = search.fit(data, y).score_front(data, y)
    np.testing.assert_array_equal(data, X * 9 + 50)
    assert len(front) == 2
    for model in search.front_estimators_:
        np.testing.assert_allclose(model[0].mean_, data.mean(axis=0))
