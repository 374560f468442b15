"""Models and kinds of input, and a way to run a file that uses none of our code."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

onnxruntime = pytest.importorskip("onnxruntime")

TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}


def table(n_rows=600, seed=0):
    """Return a frame with text and missing values, and a number that it explains."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "größe": rng.normal(170, 10, n_rows).round(1),
            "visits": rng.poisson(3, n_rows),
            "income": rng.lognormal(0, 1, n_rows),
            "town": rng.choice([f"town {k}" for k in range(12)], n_rows),
            "plan": rng.choice(["None", "basic", "pro"], n_rows),
        }
    )
    X.loc[rng.random(n_rows) < 0.15, "income"] = np.nan
    X.loc[rng.random(n_rows) < 0.1, "town"] = np.nan
    signal = (X["größe"] - 170) / 10 + 0.3 * X["visits"] + 1.5 * X["income"].isna()
    signal += 2 * X["town"].isin(["town 1", "town 4", "town 9"]) + (X["plan"] == "pro")
    return X, (signal + rng.normal(0, 0.7, n_rows)).to_numpy()


def target(signal, task):
    cuts = {"binary": [1.8], "multiclass": [1, 2.5]}
    return np.digitize(signal, cuts[task]) if task in cuts else signal


def prepared(model, encoder=None):
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    columns = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")),
        (encoder or OneHotEncoder(handle_unknown="ignore"), ["town", "plan"]),
        sparse_threshold=0,
    )
    return make_pipeline(columns, model)


def as_categories(X):
    return X.astype({"town": "category", "plan": "category"})


def run(content, X):
    session = onnxruntime.InferenceSession(content)
    feed = {}
    for given in session.get_inputs():
        values = X[[given.name]] if hasattr(X, "columns") else X
        if given.type in TYPES:
            feed[given.name] = np.asarray(values, TYPES[given.type])
        else:
            feed[given.name] = values.astype(object).fillna("").astype(str).to_numpy()
    return session.run(None, feed)


def share_differing(content, model, X):
    first, *rest = run(content, X)
    expected = model.predict(X)
    if not is_classifier(model):
        close = np.isclose(first, expected.reshape(len(X), -1), 1e-4, 1e-3)
        return 1 - close.all(axis=1).mean()
    method = getattr(model, "predict_proba", None) or model.decision_function
    numbers = method(X).reshape(len(X), -1)
    close = np.isclose(rest[0], numbers, 1e-4, 1e-4).all(axis=1)
    return 1 - (close & (first == np.ravel(expected))).mean()
