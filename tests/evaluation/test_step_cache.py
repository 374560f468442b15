"""Reusing a pipeline's first steps saves fits and changes no result."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from asmiga_tune._evaluation import step_cache
from asmiga_tune._models.pipelines import only_last_step_gets
from tests.searches import WEIGHTS, X, assert_same_results, make_search, y

SPACE = {"first__shift": [0.0, 1.0], "last__C": [0.01, 0.1, 1.0]}


class Shift(TransformerMixin, BaseEstimator):
    calls: ClassVar[list] = []

    def __init__(self, shift=0.0, noise=False):
        self.shift, self.noise = shift, noise

    def fit(self, X, y=None, sample_weight=None):
        self.calls.append("fit")
        self.mean_ = np.average(X, axis=0, weights=sample_weight)
        self.mean_ += self.noise and np.random.random()  # noqa: NPY002
        return self

    def transform(self, X):
        self.calls.append("transform")
        return np.tanh(X - self.mean_ + self.shift)


def cube_in_place(X):
    X **= 3
    return X


class Spoiler(LogisticRegression):
    def fit(self, X, y, sample_weight=None):
        return super().fit(cube_in_place(X), y, sample_weight)

    def predict(self, X):
        return super().predict(cube_in_place(X))


def pipeline(*middle, last=None, **params):
    last = last or LogisticRegression()
    return Pipeline([("first", Shift(**params)), *middle, ("last", last)])


def n_calls(model, space=SPACE, scoring=None, **params):
    """Return the first step's fits and transforms, having checked the results."""
    oracle = GridSearchCV(model, space, cv=2, scoring=scoring, refit=False)
    oracle.fit(X, y, **params)
    Shift.calls.clear()
    search = make_search(model, space, strategy="frugal", scoring=scoring, refit=False)
    assert_same_results(search.fit(X, y, **params), oracle)
    return Shift.calls.count("fit"), Shift.calls.count("transform")


@pytest.mark.parametrize("scoring", [None, "neg_log_loss"])
def test_each_setting_is_fitted_and_applied_once_per_fold(scoring):
    assert n_calls(pipeline(), scoring=scoring) == (2 * 2, 2 * 2 * 2)


def test_a_function_as_scorer_gets_the_whole_pipeline():
    def scoring(model, X, y):
        return len(model.steps) + model.score(X, y)

    assert n_calls(pipeline(), scoring=scoring) == (4, 4 + 12)


def test_an_early_step_is_reused_when_a_later_one_changes():
    model = pipeline(("skipped", "passthrough"), ("pca", PCA()))
    assert n_calls(model, {"pca__n_components": [1, 2, 3]})[0] == 2


def test_steps_that_write_to_their_input_do_not_spoil_it():
    middle = "cube", FunctionTransformer(cube_in_place)
    space = SPACE | {"cube__validate": [False, True]}
    assert n_calls(pipeline(middle, last=Spoiler()), space, "accuracy")[0] == 4


def test_weights_for_a_first_step_turn_reuse_off():
    assert n_calls(pipeline(), first__sample_weight=WEIGHTS)[0] == 12
    assert n_calls(pipeline(), last__sample_weight=WEIGHTS)[0] == 4


def test_an_argument_that_the_steps_transform_turns_reuse_off():
    model = pipeline()
    for name in model.transform_input or ():
        assert not only_last_step_gets(model, [f"last__{name}"])
    assert not only_last_step_gets(model.set_params(transform_input=["rows"]), [])


def test_a_step_that_draws_from_the_global_generator_is_fitted_every_time():
    Shift.calls.clear()
    make_search(pipeline(noise=True), SPACE, strategy="frugal", refit=False).fit(X, y)
    assert Shift.calls.count("fit") == 12


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(step_cache, "MOST_BYTES", 5 * X.nbytes)
    cache = step_cache.StepCache()
    Shift.calls.clear()
    for shift in [*range(8), 7, 0]:
        cache.fit(pipeline(shift=shift), X, y, 0)
    assert Shift.calls.count("fit") == 9
    assert len(cache._entries) < 5


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_array, list])
def test_the_size_of_an_output_is_estimated_within_a_factor_of_two(kind):
    ones = np.ones((500, 100))
    assert ones.nbytes <= step_cache._n_bytes(kind(ones)) <= 2 * ones.nbytes


@pytest.mark.parametrize("strategy", ["frugal", "asmiga"])
def test_a_step_that_overwrites_its_input_gets_the_right_train_scores(strategy):
    def model(copy):
        scaler = StandardScaler(copy=copy)
        return Pipeline([("first", scaler), ("last", LogisticRegression())])

    space = {"last__C": [0.01, 0.1, 1.0]}
    options = {"cv": 2, "return_train_score": True, "refit": False}
    options["scoring"] = ["accuracy", "neg_log_loss"]
    ours = make_search(model(False), space, strategy=strategy, **options)
    oracle = GridSearchCV(model(True), space, **options).fit(5 * X + 3, y)
    assert_same_results(ours.fit(5 * X + 3, y), oracle)
