"""A stopped fit equals a plain fit with the count that it reached."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble
from sklearn.datasets import make_classification
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from asmiga_tune._models.growth import Rows, fit_until, growth
from asmiga_tune._space.cloning import clone
from tests.models.test_submodels import QUIET, Histogram, Subclass, catboost, xgboost

pytestmark = pytest.mark.filterwarnings("ignore:.*valid feature names")

X, y = make_classification(300, 6, n_informative=4, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, 200)
WEIGHTS[0] = 0
FIXED = {"leaf_estimation_iterations": 1, "max_ctr_complexity": 1}

BOOSTERS = {
    "lightgbm": lambda: LGBMClassifier(colsample_bytree=0.6, **QUIET),
    "histogram": lambda: Histogram(max_features=0.5, random_state=0),
    "xgboost": lambda: xgboost(subsample=0.7, random_state=0),
    "catboost": lambda: catboost(learning_rate=0.1, **FIXED),
    "pipeline": lambda: make_pipeline(StandardScaler(), LGBMClassifier(**QUIET)),
    "threshold": lambda: FixedThresholdClassifier(Histogram(random_state=0)),
}
OTHERS = {
    "forest": lambda: ensemble.RandomForestClassifier(
        class_weight="balanced", random_state=0
    ),
    "generator": lambda: ensemble.RandomForestRegressor(
        random_state=np.random.RandomState(0)
    ),
    "extra trees": lambda: ensemble.ExtraTreesRegressor(n_jobs=2, random_state=0),
    "boosting": lambda: ensemble.GradientBoostingRegressor(
        subsample=0.5, random_state=0
    ),
    "own stopping": lambda: Histogram(early_stopping=True, random_state=0),
    "regressor": lambda: LGBMRegressor(**QUIET),
}


class At:
    def __init__(self, count):
        self.count = count

    def should_stop(self, count):
        return count >= self.count

    def next_check(self, count):
        return count + 2 - count % 2


def settings(model):
    return re.sub(r" at 0x\w+", "", repr(sorted(model.get_params().items())))


def output(model):
    return getattr(model, "predict_proba", model.predict)(X)


@pytest.mark.parametrize("name", BOOSTERS | OTHERS)
def test_a_stopped_fit_equals_a_plain_fit(name):
    model = (BOOSTERS | OTHERS)[name]()
    count = growth(model, {}).count
    fresh = clone(model).set_params(**{count: 6}).fit(X[:200], y[:200])
    fit_until(model, Rows(X[:200], y[:200]), At(6))
    np.testing.assert_allclose(output(model), output(fresh), rtol=1e-12)
    assert settings(model) == settings(fresh)
    size = len(pickle.dumps(fresh))
    assert len(pickle.dumps(model)) == pytest.approx(size, rel=0.02)


@pytest.mark.parametrize(
    "name", ["lightgbm", "histogram", "xgboost", "catboost", "forest"]
)
def test_a_fit_that_is_not_stopped_uses_its_weights_and_reaches_its_count(name):
    model = (BOOSTERS | OTHERS)[name]()
    model.set_params(**{growth(model, {"sample_weight": WEIGHTS}).count: 5})
    fresh = clone(model).fit(X[:200], y[:200], sample_weight=WEIGHTS)
    fit_until(model, Rows(X[:200], y[:200], WEIGHTS), At(99))
    np.testing.assert_allclose(output(model), output(fresh), rtol=1e-12)
    assert settings(model) == settings(fresh)


THREE = y + (X[:, 0] > 1)
TARGETS = {
    "from one": y + 1,
    "signs": 2 * y - 1,
    "flags": y == 1,
    "text": np.array(["late", "early"])[y],
    "codes": np.array([100, 200, 90_000_000])[THREE],
    "categories": pd.Series(THREE).astype("category"),
    "series of text": pd.Series(np.array(["c", "a", "b"])[THREE]),
    "nullable": pd.Series(y, dtype="Int64"),
    "list": y.tolist(),
}


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", BOOSTERS)
def test_a_stopped_fit_takes_whatever_a_plain_fit_takes(name, target):
    labels = TARGETS[target]
    rows = X.tolist() if target == "list" else X
    model = BOOSTERS[name]()
    try:
        plain = clone(model).set_params(**{growth(model, {}).count: 3})
        plain.fit(rows, labels)
    except ValueError:
        pytest.skip("a plain fit refuses these labels")
    fit_until(model, Rows(rows, labels), At(3))
    np.testing.assert_allclose(output(model), output(plain), rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (SVC(), {}),
        (Subclass(), {}),
        (ensemble.RandomForestClassifier(oob_score=True), {}),
        (LGBMClassifier(boosting_type="dart"), {}),
        (LGBMClassifier(), {"eval_set": [(X, y)]}),
        (make_pipeline(StandardScaler(), Histogram()), {"sample_weight": WEIGHTS}),
    ],
)
def test_other_fits_are_not_stopped(model, arguments):
    assert growth(model, arguments) is None


def test_a_poisson_fit_is_stopped_though_its_first_target_is_zero():
    counts = np.r_[0, y[1:200]]
    model = ensemble.HistGradientBoostingRegressor(loss="poisson", random_state=0)
    fresh = clone(model).set_params(max_iter=4).fit(X[:200], counts)
    fit_until(model, Rows(X[:200], counts), At(4))
    np.testing.assert_array_equal(model.predict(X), fresh.predict(X))


@pytest.mark.parametrize("method", ["Full", "SkipTest"])
def test_only_the_training_rows_enter_the_counters_of_catboost(method):
    # The target follows how common a category is, so the trees use its counter.
    kinds = np.random.default_rng(0).geometric(0.1, 400)
    frame = pd.DataFrame({"kind": kinds.astype(str)})
    train = Rows(frame[:200], kinds[:200] > 6)
    model = catboost(learning_rate=0.3, cat_features=("kind",), **FIXED)
    model.set_params(counter_calc_method=method, simple_ctr="Counter")
    fresh = clone(model).set_params(iterations=6).fit(train.X, train.y)
    fit_until(model, train, At(6))
    np.testing.assert_allclose(model.predict_proba(frame), fresh.predict_proba(frame))
