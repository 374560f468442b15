"""Nearest neighbours. skl2onnx's imputer fails on many rows, and has no weights."""

from typing import Any

import numpy as np

from asmiga_tune._export.flow import precision_of
from asmiga_tune._export.inputs import is_missing
from asmiga_tune._export.onnx.foreign import (
    Given,
    predictor_to_onnx,
    transformer_to_onnx,
)
from asmiga_tune._export.onnx.graph import Column, Graph, columns_of
from asmiga_tune._export.onnx.outputs import Prediction
from asmiga_tune._sklearn_private.neighbors import donor_rows
from asmiga_tune._trees.read import NotConvertibleError

_ZERO = np.float64(0)
_FAR = np.float64(np.inf)


@predictor_to_onnx.register("KNeighborsClassifier", "KNeighborsRegressor")
def _neighbours(model: Any, given: Given) -> Prediction:
    if model.weights == "distance":
        raise NotConvertibleError(
            "skl2onnx gets the weights by distance wrong. Set weights='uniform'."
        )
    return predictor_to_onnx.default(model, given)


@transformer_to_onnx.register("KNNImputer")
def _imputer(step: Any, given: Given, output: Any) -> list[Column]:
    donors = donor_rows(step)
    if donors is None or callable(step.weights) or callable(step.metric):
        return transformer_to_onnx.default(step, given, output)
    graph = given.graph
    kind = precision_of(output)
    values = given.matrix("float64")
    if not is_missing(step.missing_values):
        donors = np.where(donors == step.missing_values, np.nan, donors)
        is_marker = graph.add("Equal", values, graph.exact(step.missing_values))
        values = graph.add("Where", is_marker, np.float64(np.nan), values)
    table = donors.T.astype(np.float64)
    distances = _distances(graph, values, table)
    is_empty = np.isfinite(table).sum(axis=1) == 0
    guesses = [
        graph.add("Expand", _ZERO, graph.add("Shape", graph.take(values, [0])))
        if is_empty[k]
        else _guess(graph, step, distances, table, k)
        for k in range(len(table))
    ]
    is_absent = graph.add("IsNaN", values)
    filled = graph.cast(
        graph.add("Where", is_absent, graph.join(guesses), values), kind
    )
    columns = columns_of(filled, len(table), kind, is_computed=kind == "float64")
    flags = columns_of(graph.cast(is_absent, np.float32), len(table), "float32")
    kept = np.flatnonzero(~is_empty | step.keep_empty_features)
    flagged = step.indicator_.features_ if step.add_indicator else []
    return [*(columns[k] for k in kept), *(flags[k] for k in flagged)]


def _distances(graph: Graph, values: str, table: np.ndarray) -> str:
    """Return the mean square of the differences that exist, and otherwise infinity."""

    def powers(tensor: Any) -> tuple[str, str, str]:
        is_absent = graph.add("IsNaN", tensor)
        numbers = graph.add("Where", is_absent, _ZERO, tensor)
        ones = graph.cast(graph.add("Not", is_absent), np.float64)
        return ones, numbers, graph.add("Mul", numbers, numbers)

    x0, x1, x2 = powers(values)
    y0, y1, y2 = powers(table)
    squares = graph.add("Add", graph.add("MatMul", x2, y0), graph.add("MatMul", x0, y2))
    products = graph.add("Mul", graph.add("MatMul", x1, y1), np.float64(2))
    total = graph.add("Max", graph.add("Sub", squares, products), _ZERO)
    count = graph.add("MatMul", x0, y0)
    mean = graph.add("Div", total, count)
    return graph.add("Where", graph.add("Equal", count, _ZERO), _FAR, mean)


def _guess(graph: Graph, step: Any, distances: str, table: np.ndarray, k: int) -> str:
    """Return the weighted mean of column `k` in the nearest rows that have it."""
    column = graph.add("Gather", table, np.int64(k))
    distances = graph.add("Where", graph.add("IsNaN", column), _FAR, distances)
    count = np.array([min(step.n_neighbors, table.shape[1])], np.int64)
    nearest, rows = graph.add_many("TopK", 2, distances, count, largest=0)
    is_near = graph.add("Less", nearest, _FAR)
    weights = graph.cast(is_near, np.float64)
    if step.weights == "distance":
        # An equal row outweighs all others.
        least = graph.add("Max", nearest, np.finfo(np.float64).tiny)
        weights = graph.add("Reciprocal", graph.add("Sqrt", least))
    found = graph.add("Where", is_near, graph.add("Gather", column, rows), _ZERO)
    axes = np.array([1], np.int64)
    total = graph.add("ReduceSum", weights, axes)
    sums = graph.add("ReduceSum", graph.add("Mul", found, weights), axes)
    mean = graph.add("Div", sums, total)
    return graph.add(
        "Where", graph.add("Equal", total, _ZERO), np.nanmean(table[k]), mean
    )
