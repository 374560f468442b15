"""A submodel equals a fresh fit with its parameters, or is not made at all."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor, early_stopping
from sklearn import ensemble
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asmiga_tune._models.interface import submodel, submodel_parameters

pytestmark = pytest.mark.filterwarnings("ignore:.*valid feature names")

X, y = make_classification(200, 6, n_informative=4, n_classes=3, random_state=0)
QUIET = {"verbose": -1, "n_jobs": 1, "random_state": 0}
Forest = ensemble.RandomForestClassifier
Histogram = ensemble.HistGradientBoostingClassifier


def xgboost(name="XGBClassifier", **params):
    return getattr(pytest.importorskip("xgboost"), name)(n_jobs=1, **params)


def output(model):
    return getattr(model, "predict_proba", model.predict)(X)


def assert_cuts_equal_fresh_fits(model, y=y):
    (name,) = (k for k, v in submodel_parameters(model, {}).items() if v == "count")
    full = clone(model).set_params(**{name: 7}).fit(X, y)
    before = output(full)
    for count in (1, 4):
        cut = submodel(full, name, count)
        fresh = clone(model).set_params(**{name: count}).fit(X, y)
        np.testing.assert_array_equal(output(cut), output(fresh))
        assert cut.get_params()[name] == count
        size = len(pickle.dumps(fresh))
        assert len(pickle.dumps(cut)) == pytest.approx(size, rel=0.02)
    np.testing.assert_array_equal(output(full), before)


@pytest.mark.parametrize(
    "model",
    [
        Forest(class_weight="balanced_subsample", random_state=0),
        ensemble.ExtraTreesRegressor(random_state=0),
        ensemble.AdaBoostClassifier(random_state=0),
        ensemble.AdaBoostRegressor(random_state=0),
        ensemble.BaggingClassifier(max_features=0.6, random_state=0),
        ensemble.BaggingRegressor(random_state=0),
        ensemble.GradientBoostingClassifier(subsample=0.6, random_state=0),
        ensemble.GradientBoostingRegressor(max_features=2, random_state=0),
        Histogram(max_features=0.5, random_state=0),
        Histogram(early_stopping=True, random_state=0),
        ensemble.GradientBoostingRegressor(n_iter_no_change=5, random_state=0),
        ensemble.HistGradientBoostingRegressor(random_state=0),
        LGBMClassifier(colsample_bytree=0.6, **QUIET),
        LGBMRegressor(subsample=0.7, subsample_freq=2, **QUIET),
        make_pipeline(StandardScaler(), Forest(random_state=0)),
        TransformedTargetRegressor(
            LGBMRegressor(**QUIET), transformer=StandardScaler()
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_cut_equals_a_fresh_fit(model):
    assert_cuts_equal_fresh_fits(model)


@pytest.mark.parametrize("name", ["XGBClassifier", "XGBRegressor"])
@pytest.mark.parametrize("params", [{"subsample": 0.7}, {"num_parallel_tree": 2}])
def test_a_cut_of_xgboost_equals_a_fresh_fit(name, params):
    assert_cuts_equal_fresh_fits(xgboost(name, random_state=0, **params))


@pytest.mark.parametrize("name", ["city", "größe", "都市 😀", 'a "b" \\u00e9\t'])
def test_a_cut_of_xgboost_keeps_the_training_categories(name):
    cities = np.array([f"city {k}" for k in np.arange(300) % 30])
    train = pd.DataFrame({name: pd.Categorical(cities)})
    test = pd.DataFrame({name: pd.Categorical(cities[5:20])})  # With other codes.
    labels = np.arange(300) % 30 % 4 == 0
    model = xgboost(enable_categorical=True, n_estimators=7)
    cut = submodel(clone(model).fit(train, labels), "n_estimators", 2)
    fresh = model.set_params(n_estimators=2).fit(train, labels)
    np.testing.assert_array_equal(cut.predict_proba(test), fresh.predict_proba(test))
    assert len(pickle.dumps(cut)) == pytest.approx(len(pickle.dumps(fresh)), rel=0.02)


def test_a_threshold_and_the_count_behind_it():
    model = FixedThresholdClassifier(Forest(9, random_state=0))
    assert_cuts_equal_fresh_fits(model, y == 0)
    moved = submodel(clone(model).fit(X, y == 0), "threshold", 0.2)
    fresh = model.set_params(threshold=0.2).fit(X, y == 0)
    np.testing.assert_array_equal(moved.predict(X), fresh.predict(X))


class Subclass(Forest):
    pass


@pytest.mark.parametrize(
    "model",
    [
        Subclass(),
        make_pipeline(StandardScaler(), Subclass()),
        Forest(oob_score=True),
        Forest(warm_start=True),
        LGBMClassifier(boosting_type="dart"),
        LGBMClassifier(boosting="dart"),
        LGBMClassifier(num_trees=5),
        LGBMClassifier(early_stopping_round=5, early_stopping_min_delta=0.1),
    ],
    ids=str,
)
def test_an_uncertain_model_is_not_cut(model):
    assert submodel_parameters(model, {}) == {}


def test_an_uncertain_booster_of_xgboost_is_not_cut():
    for model in [
        xgboost(booster="dart"),
        xgboost(booster="gblinear"),
        xgboost(rate_drop=0.1),
        xgboost("XGBRFClassifier"),
    ]:
        assert submodel_parameters(model, {}) == {}


def test_an_argument_that_may_depend_on_the_count_prevents_cuts():
    model = make_pipeline(StandardScaler(), LGBMClassifier())
    assert submodel_parameters(model, {"standardscaler__sample_weight": y})
    assert not submodel_parameters(model, {"lgbmclassifier__callbacks": [print]})
    assert not submodel_parameters(model, {"lgbmclassifier__init_model": "a.txt"})


@pytest.mark.filterwarnings("ignore:The argument 'eval_set' is deprecated")
@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_a_cut_of_a_booster_that_stopped_early_equals_a_fresh_fit(library):
    arguments = {"eval_set": [(X[150:], y[150:])]}
    if library == "lightgbm":
        model = LGBMClassifier(learning_rate=0.2, colsample_bytree=0.3, **QUIET)
        arguments["callbacks"] = [early_stopping(6, verbose=False)]
    else:
        model = xgboost(early_stopping_rounds=6, colsample_bytree=0.3, eta=0.2)
        arguments["verbose"] = False

    def fitted(count):
        fresh = clone(model).set_params(n_estimators=count)
        return fresh.fit(X[:150], y[:150], **arguments)

    assert submodel_parameters(model, arguments) == {"n_estimators": "count"}
    full = fitted(200)
    cuts = {count: submodel(full, "n_estimators", count) for count in range(2, 60, 3)}
    made = {count: cut for count, cut in cuts.items() if cut is not None}
    assert 2 < len(made) < len(cuts)
    for count, cut in made.items():
        fresh = fitted(count)
        np.testing.assert_array_equal(output(cut), output(fresh))
        assert cut.evals_result_ == fresh.evals_result_
        size = len(pickle.dumps(fresh))
        assert len(pickle.dumps(cut)) == pytest.approx(size, rel=0.02)


def catboost(**params):
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    return pytest.importorskip("catboost").CatBoostClassifier(**quiet | params)


def test_catboost_is_cut_only_where_no_default_depends_on_the_count():
    assert submodel_parameters(catboost(), {}) == {}
    model = catboost(learning_rate=0.1, depth=6, iterations=210)
    full = clone(model).fit(X, y == 0)
    assert submodel(full, "iterations", 100) is None
    for model, count in [
        (catboost(learning_rate=0.1, depth=2, iterations=210), 200),
        (catboost(eta=0.1, depth=2, iterations=210, leaf_estimation_iterations=3), 20),
    ]:
        cut = submodel(clone(model).fit(X, y == 0), "iterations", count)
        fresh = clone(model).set_params(iterations=count).fit(X, y == 0)
        np.testing.assert_allclose(output(cut), output(fresh), rtol=1e-12)
        assert cut.get_params() == fresh.get_params()
        losses = (each.evals_result_["learn"]["Logloss"] for each in (cut, fresh))
        np.testing.assert_allclose(*losses)
        np.testing.assert_allclose(cut.feature_importances_, fresh.feature_importances_)
        size = len(pickle.dumps(fresh))
        assert len(pickle.dumps(cut)) == pytest.approx(size, rel=0.02)


def test_a_fit_that_ended_early_gives_no_larger_cut():
    separable = ensemble.AdaBoostClassifier(n_estimators=9).fit(X, X[:, 0] > 0)
    assert submodel(separable, "n_estimators", 4) is None
    stuck = LGBMClassifier(n_estimators=9, min_child_samples=500, **QUIET).fit(X, y)
    assert submodel(stuck, "n_estimators", 4) is None


@pytest.mark.parametrize("scoring", ["loss", "accuracy", None])
def test_a_cut_of_histogram_boosting_with_its_own_scorer_equals_a_fresh_fit(scoring):
    model = Histogram(early_stopping=True, scoring=scoring, random_state=0)
    assert_cuts_equal_fresh_fits(model)


@pytest.mark.parametrize("policy", ["SymmetricTree", "Depthwise", "Lossguide"])
def test_catboost_is_promised_cuts_only_where_it_can_drop_trees(policy):
    model = catboost(grow_policy=policy, learning_rate=0.1, iterations=4).fit(X, y == 0)
    try:
        model.copy().shrink(2)
    except pytest.importorskip("catboost").CatBoostError:
        assert not submodel_parameters(model, {})
    else:
        assert submodel_parameters(model, {}) == {"iterations": "count"}
