"""What a search does when a default space does not suit the model."""

import warnings

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectKBest
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, load_results

X, y = make_classification(220, 12, random_state=0)


class NeedsSixColumns(DecisionTreeClassifier):
    def fit(self, X, y):
        if X.shape[1] != 6:
            raise ValueError("Not six.")
        return super().fit(X, y)


class PredictsFromSixColumns(DecisionTreeClassifier):
    def predict(self, X):
        return super().predict(X[:, :6] + np.zeros(6) if X.shape[1] < 7 else None)


class NeedsAllLeaves(NeedsSixColumns):
    def fit(self, X, y):
        if self.max_leaf_nodes is not None:
            raise ValueError("No limit, please.")
        return super().fit(X, y)


class NeedsAllFeatures(RandomForestClassifier):
    def fit(self, X, y):
        if self.max_features is not None:
            raise ValueError("All features, please.")
        self.n_estimators = min(self.n_estimators, 3)
        return super().fit(X, y)


def run(model, X=X, y=y, arguments=None, **options):
    options = {"n_iter": 12, "cv": 2, "random_state": 0} | options
    with warnings.catch_warnings(record=True, action="always") as caught:
        search = MultiObjectiveSearchCV(model, **options)
        search.fit(X, y, **arguments or {})
    messages = [str(w.message) for w in caught if w.category is not FitFailedWarning]
    return search, messages


def blamed(messages):
    return sorted(m.split("'")[1] for m in messages if "stopped moving" in m)


@pytest.mark.parametrize("kind", [NeedsSixColumns, PredictsFromSixColumns])
def test_a_parameter_whose_moves_fail_is_left_as_given(kind):
    search, messages = run(make_pipeline(SelectKBest(k=6), kind(random_state=0)))
    assert blamed(messages) == ["selectkbest__k"]
    results = search.cv_results_
    assert np.isnan(results["mean_test_score"]).sum() <= 5
    last = results["params"][-4:]
    assert {params["selectkbest__k"] for params in last} == {6}
    assert len(set(map(str, last))) == 4


def test_two_such_parameters_and_a_resumed_search(tmp_path):
    model = make_pipeline(SelectKBest(k=6), NeedsAllLeaves(random_state=0))
    seen = []

    def allow(params):
        seen.append(params["needsallleaves__max_leaf_nodes"])
        return True

    whole, messages = run(model, n_iter=16, constraints=allow)
    assert blamed(messages) == ["needsallleaves__max_leaf_nodes", "selectkbest__k"]
    assert any("No limit, please." in message for message in messages)
    assert whole.cv_results_["status"][-3:].tolist() == ["ok"] * 3
    # None is outside the range, so it is not set, but a constraint still gets it.
    assert "needsallleaves__max_leaf_nodes" not in whole.cv_results_["params"][-1]
    assert seen[-1] is None

    options = {"checkpoint": tmp_path / "search.db"}
    first, _ = run(model, n_iter=13, **options)
    resumed, messages = run(model, n_iter=16, **options)
    assert len(blamed(messages)) == 2
    assert resumed.cv_results_["params"][:13] == first.cv_results_["params"]
    assert resumed.cv_results_["status"][-3:].tolist() == ["ok"] * 3
    stored = load_results(options["checkpoint"]).cv_results
    assert stored["params"] == resumed.cv_results_["params"]


def test_a_search_that_left_a_parameter_unset_can_be_used_like_any_other():
    class Fragile(DecisionTreeClassifier):
        def fit(self, X, y):
            assert self.max_leaf_nodes is None
            return super().fit(X, y)

    model = make_pipeline(SelectKBest(k=6), Fragile(random_state=0))
    first, _ = run(model, n_iter=20)
    with warnings.catch_warnings(action="ignore"):  # The score's shares are rough.
        shares = first.results_.importances()["model_size"]
    assert shares.keys() == {"selectkbest__k", "fragile__min_samples_leaf"}
    assert sum(shares.values()) == pytest.approx(1)
    members = [member for member in first.pareto_front_ if member.params]
    second, _ = run(model, n_iter=2, initial_params=members[:1])
    assert second.cv_results_["params"][1] == members[0].params


@pytest.mark.slow
def test_the_culprit_is_found_with_workers_too():
    search, messages = run(NeedsAllFeatures(max_features=None), n_iter=24, n_jobs=2)
    assert blamed(messages) == ["max_features"]
    assert search.cv_results_["status"][-5:].tolist() == ["ok"] * 5


def test_each_model_of_a_list_has_its_own_culprits():
    fragile = make_pipeline(SelectKBest(k=6), NeedsSixColumns(random_state=0))
    stump = DecisionTreeClassifier(max_depth=1, min_impurity_decrease=1)
    search, messages = run([stump, fragile], n_iter=20)
    assert blamed(messages) == ["estimator__selectkbest__k"]
    assert np.isnan(search.cv_results_["mean_test_score"]).sum() <= 5


def test_a_search_ends_when_its_only_parameter_is_to_blame():
    class Fragile(GaussianNB):
        def fit(self, X, y):
            assert self.var_smoothing == 1e-9
            return super().fit(X, y)

    search, messages = run(Fragile())
    assert blamed(messages) == ["var_smoothing"]
    assert len(search.cv_results_["params"]) == 4
    assert search.best_params_ == {}


def test_a_space_that_the_user_wrote_is_searched_as_written():
    model = make_pipeline(SelectKBest(k=6), NeedsSixColumns())
    space = {"selectkbest__k": list(range(1, 9))}
    search, messages = run(model, param_distributions=space, n_iter=8)
    assert messages == []
    assert (search.cv_results_["status"] == "failed").sum() == 7


TREE = DecisionTreeClassifier(random_state=0)
STUCK = DecisionTreeClassifier(min_impurity_decrease=1)


@pytest.mark.parametrize(
    ("model", "rows", "labels", "arguments", "cause"),
    [
        (TREE, np.c_[X, y], y, {}, "give away the target"),
        (STUCK, X, y, {"sample_weight": np.full(220, 1e-3)}, "Divide the weights"),
        (STUCK, X[:40], y[:40], {}, "only 20 rows"),
        (STUCK, X, np.arange(220) < 22, {}, "rarest class has 10.0%"),
        (TREE, 0 * X, y, {}, "check that the columns vary"),
    ],
)
def test_equal_scores_get_a_likely_cause(model, rows, labels, arguments, cause):
    _, [message] = run(model, rows, labels, arguments, n_iter=6)
    assert "candidates have the same score" in message
    assert cause in message


def test_scores_that_differ_get_no_warning():
    assert run(TREE, n_iter=6)[1] == []


def test_a_model_that_takes_no_text_labels_gets_the_remedy():
    xgboost = pytest.importorskip("xgboost")
    with pytest.raises(ValueError, match=r"y has text: .* use LabelEncoder"):
        run(xgboost.XGBClassifier(), y=np.array(["no", "yes"])[y])


@pytest.mark.every_version
@pytest.mark.slow
def test_xgboosts_poisson_ranges_follow_a_small_rate():
    xgboost = pytest.importorskip("xgboost")
    rows = np.random.default_rng(0).normal(size=(600, 2))
    rates = 1e-3 * np.exp(0.5 * rows[:, 0])
    model = xgboost.XGBRegressor(objective="count:poisson", n_jobs=1)
    search = MultiObjectiveSearchCV(model, n_iter=10, cv=2, random_state=0)
    # The rate is a smooth function of one column, with no noise.
    assert search.fit(rows, rates).best_score_ > 0.9
