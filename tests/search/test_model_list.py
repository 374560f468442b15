"""`estimator=[...]`."""

import pickle
from collections import Counter
from typing import ClassVar

import joblib
import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone, is_classifier
from sklearn.datasets import make_classification, make_moons
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
)
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    cross_val_score,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, export_onnx, load_results
from tests.searches import WEIGHTS, X, tree, y


def booster():
    return LGBMClassifier(n_estimators=12, n_jobs=1, verbose=-1, random_state=0)


def models():
    linear = make_pipeline(StandardScaler(), LogisticRegression())
    return [linear, DecisionTreeClassifier(random_state=0), booster()]


def search(estimator=None, **options):
    options = {"n_iter": 10, "cv": 2, "random_state": 0} | options
    options.setdefault("objectives", ["roc_auc", "model_size"])
    estimator = models() if estimator is None else estimator
    return MultiObjectiveSearchCV(estimator, **options)


def model_of(params):
    own = {n.removeprefix("estimator__"): v for n, v in params.items()}
    return clone(own.pop("estimator")).set_params(**own)


def kinds(fitted):
    """The class of each row that had a fit of its own."""
    table = fitted.cv_results_
    rows = np.flatnonzero(table["derived_from"] < 0)
    return [type(table["params"][row]["estimator"]) for row in rows]


def assert_same_rows(a, b):
    assert repr(a["params"]) == repr(b["params"])
    np.testing.assert_array_equal(a["mean_test_roc_auc"], b["mean_test_roc_auc"])


@pytest.fixture(scope="module")
def fitted():
    return search(refit_front=True).fit(X, y)


def test_each_model_is_tried_as_given_and_every_row_is_its_plain_model(fitted):
    table = fitted.cv_results_
    assert repr(table["params"][:3]) == repr([{"estimator": m} for m in models()])
    assert fitted.results_.log.info.baseline == 0
    assert (table["derived_from"] >= 0).any()
    for row in range(0, len(table["params"]), 2):
        model = model_of(table["params"][row])
        scores = cross_val_score(model, X, y, cv=2, scoring="roc_auc")
        assert table["mean_test_roc_auc"][row] == pytest.approx(scores.mean())


def test_the_models_that_come_back_are_plain(fitted):
    expected = model_of(fitted.best_params_).fit(X, y)
    assert repr(fitted.best_estimator_) == repr(expected)
    np.testing.assert_array_equal(fitted.predict_proba(X), expected.predict_proba(X))
    front = pickle.loads(pickle.dumps(fitted)).pareto_front_
    for member, model in zip(front, fitted.front_estimators_, strict=True):
        assert repr(member.estimator) == repr(model) == repr(model_of(member.params))
    assert repr(fitted.fit_selected(X, y, front[-1])) == repr(front[-1].estimator)


def test_the_printed_front_and_the_page_name_the_kinds(fitted):
    assert "LogisticRegression" in str(fitted.pareto_front_)
    page = fitted.results_.to_html()
    assert "DecisionTreeClassifier and LGBMClassifier" in page
    assert "ModelHolder" not in page + str(fitted.pareto_front_)


def test_most_trials_go_to_the_kind_that_makes_the_front():
    X, y = make_moons(200, noise=0.1, random_state=0)
    given = [GaussianNB(), LogisticRegression(), SVC()]
    options = {"objectives": ["roc_auc"], "n_iter": 18, "refit": False}
    counts = Counter(kinds(search(given, **options).fit(X, y)))
    assert counts[SVC] > 2 * (counts[GaussianNB] + counts[LogisticRegression]) - 4


@pytest.mark.parametrize("strategy", ["auto", "guided"])
def test_a_kind_that_cannot_take_the_data_is_dropped_with_one_warning(strategy):
    holed = X.copy()
    holed[::7, 0] = np.nan
    given = [LogisticRegression(), tree()]
    with pytest.warns(
        FitFailedWarning, match="(?s)LogisticRegression fail.*NaN"
    ) as got:
        table = search(given, strategy=strategy).fit(holed, y).cv_results_
    assert len(got) == 1
    assert table["status"].tolist() == ["failed"] + ["ok"] * 9


def test_a_late_model_is_reached_after_many_that_fail_alike():
    holed = X.copy()
    holed[::7, 0] = np.nan
    given = [*(LogisticRegression(C=c) for c in range(1, 5)), tree()]
    with pytest.warns(FitFailedWarning):
        assert search(given).fit(holed, y).pareto_front_
    with pytest.raises(ValueError, match="All the 4 fits failed"):
        search(given[:2]).fit(holed, y)


class CountedScaler(StandardScaler):
    sizes: ClassVar[list] = []

    def fit(self, X, y=None, sample_weight=None):
        self.sizes.append(len(X))
        return super().fit(X, y, sample_weight)


def test_equal_first_steps_are_fitted_once_whatever_their_names():
    given = [
        Pipeline([("a", CountedScaler()), ("model", LogisticRegression())]),
        Pipeline([("b", CountedScaler()), ("model", GaussianNB())]),
    ]
    table = search(given, n_iter=5, refit=False).fit(X, y).cv_results_
    assert CountedScaler.sizes == [45, 45]
    for params, score in zip(table["params"], table["mean_test_roc_auc"], strict=True):
        expected = cross_val_score(model_of(params), X, y, cv=2, scoring="roc_auc")
        assert score == pytest.approx(expected.mean())


def test_weights_reach_every_model_and_the_scores(routing):
    given = models()
    if routing:
        given[0][0].set_fit_request(sample_weight=False)
        if hasattr(given[0], "set_score_request"):  # As in scikit-learn 1.7.
            given[0].set_score_request(sample_weight=True)
        for model in (given[0][1], *given[1:]):
            model.set_fit_request(sample_weight=True)
            model.set_score_request(sample_weight=True)
    split = np.arange(60), np.arange(60, 90)
    fitted = search(given, n_iter=5, cv=[split], objectives=None)
    table = fitted.fit(X, y, sample_weight=WEIGHTS).cv_results_

    def weighted(params, rows):
        model = model_of(params)
        name = "logisticregression__" if isinstance(model, Pipeline) else ""
        return model.fit(X[rows], y[rows], **{f"{name}sample_weight": WEIGHTS[rows]})

    with config_context(enable_metadata_routing=False):
        for params, score in zip(
            table["params"], table["mean_test_score"], strict=True
        ):
            is_right = weighted(params, split[0]).predict(X[60:]) == y[60:]
            assert score == pytest.approx(np.average(is_right, weights=WEIGHTS[60:]))
        best = weighted(fitted.best_params_, slice(None))
    np.testing.assert_allclose(fitted.predict_proba(X), best.predict_proba(X))


def test_a_model_that_takes_no_weights_is_dropped_and_not_fitted_without():
    with pytest.warns(FitFailedWarning, match="(?s)KNeighbors.*sample_weight"):
        search([tree(), KNeighborsClassifier()], n_iter=3).fit(
            X, y, sample_weight=WEIGHTS
        )


@pytest.mark.every_version
@pytest.mark.slow
def test_a_checkpoint_resumes_exactly_and_serves_a_longer_list(fitted, tmp_path):
    path = tmp_path / "run.sqlite"
    for stop in (lambda candidate, _: candidate.index == 4, None):
        resumed = search(checkpoint=path, callback=stop, refit=False).fit(X, y)
    assert_same_rows(resumed.cv_results_, fitted.cv_results_)
    loaded = load_results(path)
    assert loaded.pareto_front._summary.kinds == fitted.pareto_front_._summary.kinds
    with pytest.warns(UserWarning, match=f"Reusing {len(loaded.log.rows)} stored"):
        longer = search([*models(), GaussianNB()], n_iter=11, checkpoint=path).fit(X, y)
    assert kinds(longer) == [*kinds(fitted), GaussianNB]


def test_seeded_workers_repeat():
    with joblib.parallel_config("threading"):
        first, second = (search(n_jobs=2, refit=False).fit(X, y) for _ in range(2))
    assert_same_rows(first.cv_results_, second.cv_results_)


def test_it_is_a_classifier_that_can_be_cloned_and_nested():
    inner = search(models()[:2], n_iter=3)
    assert is_classifier(inner)
    assert hasattr(inner, "predict_proba")
    assert not hasattr(inner, "decision_function")
    outer = cross_validate(inner, X, y, cv=2, scoring="roc_auc", error_score="raise")
    assert (outer["test_score"] > 0.5).all()


def test_confidence_gives_an_estimate():
    X, y = make_classification(400, 6, random_state=0)
    options = {"confidence": 0.9, "constraints": "roc_auc >= 0.7", "n_iter": 5}
    value, low, high = search(**options).fit(X, y).results_.estimate()["roc_auc"]
    assert 0.7 < low < value < high


@pytest.mark.every_version
@pytest.mark.slow
def test_a_timed_holdout_cuts_and_weighs_the_plain_model():
    X, y = make_classification(600, 8, n_informative=6, random_state=0)
    options = {"cv": "holdout", "time_budget": 600, "n_iter": 9}
    with joblib.parallel_config("threading"):
        fitted = search(**options, refit_front=True).fit(X, y, sample_weight=y + 1.0)
    table = fitted.cv_results_
    train, _ = next(fitted.cv_.split(X, y))
    row = np.flatnonzero(table["derived_from"] > 0)[0]
    model = model_of(table["params"][row])
    model.fit(X[train], y[train], sample_weight=y[train] + 1.0)
    rows = np.setdiff1d(np.arange(len(y)), train)
    score = fitted.scorer_(model, X[rows], y[rows], sample_weight=y[rows] + 1.0)
    assert table["mean_test_roc_auc"][row] == pytest.approx(score)


@pytest.mark.slow
def test_the_onnx_size_is_that_of_the_plain_models_file():
    pytest.importorskip("onnxruntime")
    split = np.arange(60), np.arange(60, 90)
    fitted = search(objectives=["roc_auc", "onnx_size"], cv=[split]).fit(X, y)
    table = fitted.cv_results_
    for params, size in zip(table["params"], table["mean_test_onnx_size"], strict=True):
        assert size == len(export_onnx(model_of(params).fit(X[:60], y[:60]), X[60:]))


class Unknown(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return X[:, 0] > 0


def test_a_model_with_nothing_to_tune_is_tried_once():
    given = [DummyClassifier(), Unknown(), tree(), tree()]
    with pytest.warns(UserWarning, match="no default space for Unknown"):
        fitted = search(given, objectives=None, n_iter=5).fit(X, y)
    assert kinds(fitted) == [DummyClassifier, Unknown, *[type(tree())] * 3]
    assert len(search([Ridge()], objectives=None, n_iter=3).fit(X, y).results_.log.rows)


@pytest.mark.slow
def test_a_function_in_constraints_can_rule_a_model_out():
    def is_allowed(params):
        return not isinstance(params["estimator"], LGBMClassifier)

    with pytest.warns(UserWarning, match="rules out the estimator as given"):
        assert LGBMClassifier not in kinds(search(constraints=is_allowed).fit(X, y))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "has no model. Give at least one"),
        ([tree(), LinearRegression()], {}, "same task, but .* a regressor.* Keep"),
        ([tree(), SVC(kernel="precomputed")], {}, "precomputed pairs"),
        ([tree(), SVC], {}, "must be an instance"),
        ([("tree", tree())], {}, "must be an instance"),
        ([tree()], {"param_distributions": {"max_depth": [1]}}, "Leave that out"),
        ([tree(), SVC()], {"n_iter": 1}, "more than n_iter=1. Raise"),
    ],
)
def test_a_bad_list_is_refused_before_any_fit(given, options, message, fits):
    with pytest.raises((ValueError, TypeError), match=message):
        search(given, **options).fit(X, y)
    assert not fits


@pytest.mark.parametrize("order", [1, -1])
def test_all_models_get_the_same_default_score(order):
    class Unweighted(Ridge):
        def score(self, X, y):
            return 0.0

    counts = y + 1.0
    given = [PoissonRegressor(), Unweighted()][::order]
    fitted = search(given, objectives=None, n_iter=2)
    table = fitted.fit(X, counts, sample_weight=WEIGHTS).cv_results_
    train, test = next(fitted.cv_.split(X, counts))
    for model, score in zip(given, table["split0_test_score"], strict=True):
        model.fit(X[train], counts[train], sample_weight=WEIGHTS[train])
        predicted = model.predict(X[test])
        expected = r2_score(counts[test], predicted, sample_weight=WEIGHTS[test])
        assert score == pytest.approx(expected)


def test_wrapped_models_are_named_by_what_they_hold():
    given = [FixedThresholdClassifier(m) for m in (GaussianNB(), booster())]
    moons = make_moons(300, noise=0.1, random_state=0)
    text = str(search(given, n_iter=2).fit(*moons).pareto_front_)
    assert "GaussianNB" in text
    assert "LGBM" in text


def test_too_low_an_n_iter_is_blamed_on_the_list():
    with pytest.raises(ValueError, match="estimator has 3 models, more than n_iter=2"):
        search(n_iter=2).fit(X, y)


def test_a_models_settings_are_printed_only_to_tell_it_from_its_like():
    moons = make_moons(300, noise=0.1, random_state=0)
    stump, deep = (DecisionTreeClassifier(max_depth=depth) for depth in (1, 6))

    def heading(*given):
        fitted = search(list(given), n_iter=len(given)).fit(*moons)
        return str(fitted.pareto_front_).splitlines()[1].split()

    assert "estimator" not in heading(DummyClassifier(), deep)
    assert "estimator" in heading(DummyClassifier(), stump, deep)


def test_a_kind_over_a_limit_is_shrunk_to_it():
    X, y = make_classification(600, 8, n_informative=6, n_classes=3, random_state=0)
    booster = HistGradientBoostingClassifier(max_iter=30, random_state=0)
    fitted = MultiObjectiveSearchCV(
        [booster, DummyClassifier()],
        objectives=["accuracy"],
        constraints="model_complexity <= 200",
        cv="holdout",
        n_iter=10,
        refit=False,
        random_state=0,
    ).fit(X, y)
    table = fitted.cv_results_
    given, _, *tuned = table["mean_test_model_complexity"][table["derived_from"] < 0]
    assert given > 10 * 200
    assert len(tuned) == 8
    assert max(tuned) < 4 * 200
    assert max(tuned[:3]) > 200 / 3
