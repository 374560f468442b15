"""Frames of polars, with each of its types for text."""

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from asmiga_tune import export_onnx
from tests.export.cases import run, table

pl = pytest.importorskip("polars")
pytest.importorskip("pyarrow")

FRAME, SIGNAL = table(900)
FRAME = FRAME[["income", "visits", "town"]]
TOWNS = pl.Enum([f"town {k}" for k in reversed(range(12))])


def make_model(name):
    boosting = HistGradientBoostingRegressor(max_iter=10)
    if name == "encoded":
        encoder = OneHotEncoder(sparse_output=False), ["town"]
        columns = make_column_transformer(encoder, remainder="passthrough")
        return make_pipeline(columns, boosting)
    if name == "xgboost":
        xgboost = pytest.importorskip("xgboost")
        return xgboost.XGBRegressor(n_estimators=10, enable_categorical=True)
    return boosting


@pytest.mark.parametrize("dtype", [TOWNS, pl.Categorical], ids=["enum", "categorical"])
@pytest.mark.parametrize("name", ["histogram", "encoded", "xgboost"])
def test_categories(name, dtype):
    X = pl.from_pandas(FRAME).cast({"town": dtype})
    model = make_model(name)
    try:
        model.fit(X[:600], SIGNAL[:600])
    except (TypeError, ValueError):
        pytest.skip("The model itself does not take this type.")
    (found,) = run(export_onnx(model, X[:600]), FRAME[600:])
    np.testing.assert_allclose(found.ravel(), model.predict(X[600:]), atol=1e-4)
