"""Nearest neighbours, which skl2onnx converts unless they are weighted."""

from typing import Any

from asmiga_tune._export.onnx.graph import NotConvertibleError
from asmiga_tune._export.onnx.interface import Prediction, Table, predictor_to_onnx


@predictor_to_onnx.register("KNeighborsClassifier", "KNeighborsRegressor")
def _neighbours(model: Any, table: Table) -> Prediction:
    if model.weights == "distance":
        raise NotConvertibleError(
            "skl2onnx gets the weights by distance wrong. Set weights='uniform'."
        )
    return predictor_to_onnx.default(model, table)
