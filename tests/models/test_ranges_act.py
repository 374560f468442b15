"""Each range of each default space changes the fitted model."""

import importlib
from contextlib import suppress

import numpy as np
import pytest
from sklearn.base import is_classifier
from sklearn.datasets import make_classification

from asmiga_tune import default_space
from asmiga_tune._models.default_space import adapt_to_data
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import Space
from tests.models.test_default_space import (
    CATBOOST,
    ENSEMBLES,
    MANUAL,
    OTHERS,
    QUICK,
    REST,
    short,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

X, LABELS = make_classification(400, 7, n_informative=7, n_redundant=0, random_state=0)
X -= X.min(axis=0)
X /= X.max(axis=0)
RNG = np.random.default_rng(0)
TARGET = 1 + 3 * X[:, 0] + X[:, 1] + LABELS + RNG.uniform(size=400)
TEXTS = [" ".join(f"w{k}" for k in RNG.zipf(1.3, 9) % 200) for _ in LABELS]
COUNTS = ("n_estimators", "iterations", "max_iter")
MORE = [("catboost.CatBoostRegressor", {"grow_policy": "Lossguide", "depth": 3})]
MORE += [("lightgbm.LGBMRegressor", {"min_data_per_leaf": 5, "verbose": -1})]
MORE += [("imblearn.ensemble.EasyEnsembleClassifier", {})]


def outputs(model, X, y):
    """Fit with fixed seeds, and return all the outputs for other rows."""
    seeds = [name for name in model.get_params() if name.endswith("random_state")]
    model.set_params(**dict.fromkeys(seeds, 0)).fit(X, y)
    rows = X if X is TEXTS else (X + X[::-1]) / 2
    numbers = []
    for name in ["predict_proba", "decision_function", "predict", "transform"]:
        if not hasattr(model, name):
            continue
        with suppress(NotImplementedError):
            output = getattr(model, name)(rows)
            is_sparse = hasattr(output, "toarray")
            numbers += [output.shape, output.data if is_sparse else np.ravel(output)]
    return np.concatenate(numbers)


def check_ranges_act(model, X=X, y=None):
    y = (LABELS if is_classifier(model) else TARGET) if y is None else y
    data = TrainingData.of(X, y, [np.arange(len(y))])
    space = Space(adapt_to_data(default_space(model), model, data).branches, model)
    axes = space.axes(0)
    counts = [axis for name, (axis, _) in axes.items() if name.endswith(COUNTS)]

    def fitted(others, axis, position):
        vector = np.full(space.n_genes, others)
        vector[axis] = position
        vector[counts] *= 0.3  # A long fit shows no more than a short one.
        params = space.params(space.decode(vector))
        return outputs(configured(model, params), X, y)

    def acts(axis, start, stop):
        # One parameter can mask another, as large leaves do a tree's size.
        return any(
            not np.array_equal(fitted(others, axis, start), fitted(others, axis, stop))
            for others in (0.5, 0.0, 1.0)
        )

    # Each half must act, or the range goes on long after its effect has ended.
    idle = [
        (name, half)
        for name, (axis, gene) in axes.items()
        for half in [(0.0, 0.5), (0.5, 1.0)]
        if np.ptp(gene.codes(np.array(half))) and not acts(axis, *half)
    ]
    assert axes
    assert idle == []


@pytest.mark.parametrize("model", QUICK + ENSEMBLES, ids=short)
def test_each_range_changes_the_model(model):
    check_ranges_act(model)


@pytest.mark.parametrize(("path", "params"), OTHERS + MORE + [(p, None) for p in REST])
def test_each_range_changes_the_other_models(path, params):
    module, _, name = path.rpartition(".")
    pytest.importorskip(module)
    if params is None:
        model = MANUAL["build"](path)
    else:
        model = getattr(importlib.import_module(module), name)(**params)
    if module == "catboost":
        model.set_params(**CATBOOST)
    if "Vectorizer" in name:
        check_ranges_act(model, TEXTS, LABELS)
    else:
        check_ranges_act(
            model, y=np.c_[TARGET, LABELS] if "MultiTask" in name else None
        )
