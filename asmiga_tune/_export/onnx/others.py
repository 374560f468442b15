"""Gaussian naive Bayes and polynomials, which skl2onnx rounds to float32."""

from typing import Any

import numpy as np

from asmiga_tune._export.onnx.foreign import (
    Given,
    predictor_to_onnx,
    transformer_to_onnx,
)
from asmiga_tune._export.onnx.graph import Column, columns_of
from asmiga_tune._export.onnx.outputs import Prediction, from_margins


@predictor_to_onnx.register("GaussianNB")
def _gaussian(model: Any, given: Given) -> Prediction:
    graph = given.graph
    variances = model.var_.astype(np.float64)
    base = np.log(model.class_prior_) - np.log(2 * np.pi * variances).sum(axis=1) / 2
    rows = graph.add("Unsqueeze", given.matrix("float64"), np.array([1], np.int64))
    gaps = graph.add("Sub", rows, model.theta_.astype(np.float64))
    terms = graph.add("Div", graph.add("Mul", gaps, gaps), -2 * variances)
    sums = graph.add("ReduceSum", terms, np.array([2], np.int64), keepdims=0)
    total = graph.add("Add", sums, base.astype(np.float64))
    return from_margins(graph, total, len(base), "softmax", model.classes_)


@transformer_to_onnx.register("PolynomialFeatures")
def _polynomial(step: Any, given: Given, output: Any) -> list[Column]:
    graph = given.graph
    n_inputs = len(given.columns)
    # Products of a lower degree are filled up with a column of ones.
    ones = np.array([0, 0, 0, 1], np.int64), np.float64(1)
    padded = graph.add("Pad", given.matrix("float64"), *ones)
    degrees = step.powers_.sum(axis=1)
    counts = np.column_stack([step.powers_, degrees.max() - degrees])
    positions = np.array([np.repeat(np.arange(n_inputs + 1), row) for row in counts])
    factors = graph.add("Gather", padded, positions.astype(np.int32), axis=1)
    products = graph.add("ReduceProd", factors, np.array([2], np.int64), keepdims=0)
    return columns_of(products, len(counts), "float64", is_computed=True)
