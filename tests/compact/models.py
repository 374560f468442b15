"""Small tables and models that the tests of compact models share."""

import numpy as np
import pytest
from sklearn import ensemble, linear_model, neural_network, tree
from sklearn.base import is_classifier

from asmiga_tune import CompactClassifier, CompactRegressor

_SETTINGS = {
    "lightgbm": {"n_estimators": 12, "n_jobs": 1, "verbose": -1},
    "xgboost": {"n_estimators": 12, "n_jobs": 1},
    "catboost": {
        "iterations": 12,
        "depth": 4,
        "thread_count": 1,
        "verbose": 0,
        "allow_writing_files": False,
    },
}
_PREFIXES = {"LGBM": "lightgbm", "XGB": "xgboost", "CatBoost": "catboost"}


def build(name, **params):
    """Return a small seeded model of any library, by the name of its class."""
    for prefix, library in _PREFIXES.items():
        if name.startswith(prefix):
            kind = getattr(pytest.importorskip(library), name)
            return kind(**_SETTINGS[library] | params, random_state=0)
    modules = (ensemble, linear_model, neural_network, tree)
    model = next(getattr(each, name) for each in modules if hasattr(each, name))()
    small = {"random_state": 0, "n_estimators": 8}
    if name.startswith("Hist"):
        small["max_iter"] = 12
    if name.startswith("MLP"):
        small |= {
            "hidden_layer_sizes": (12, 6),
            "tol": 0.02,
            "learning_rate_init": 0.03,
        }
    known = model.get_params()
    return model.set_params(**{k: v for k, v in small.items() if k in known} | params)


def compact(model, **params):
    kind = CompactClassifier if is_classifier(model) else CompactRegressor
    return kind(model, **params)


def table(n_classes=0, n_rows=400, seed=0):
    """Return five columns that float32 holds, and a number or a class for each row."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5)).astype(np.float32).astype(float)
    y = X[:, 0] + np.sin(2 * X[:, 1]) + X[:, 2] * (X[:, 3] > 0)
    y += 0.2 * rng.normal(size=n_rows)
    return X, np.digitize(
        y, np.linspace(-2, 2, n_classes + 1)[1:-1]
    ) if n_classes else y


def outputs(model, X):
    methods = ("predict_proba", "decision_function", "predict")
    return next(getattr(model, name) for name in methods if hasattr(model, name))(X)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
