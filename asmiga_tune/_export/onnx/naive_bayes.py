"""Naive Bayes, whose large log-likelihoods need float64 throughout."""

from typing import Any

import numpy as np

from asmiga_tune._export.onnx.interface import (
    Prediction,
    Table,
    from_margins,
    predictor_to_onnx,
)


@predictor_to_onnx.register("GaussianNB")
def _gaussian(model: Any, table: Table) -> Prediction:
    graph = table.graph
    variances = model.var_.astype(np.float64)
    base = np.log(model.class_prior_) - np.log(2 * np.pi * variances).sum(axis=1) / 2
    rows = graph.add("Unsqueeze", table.matrix("float64"), np.array([1], np.int64))
    gaps = graph.add("Sub", rows, model.theta_.astype(np.float64))
    terms = graph.add("Div", graph.add("Mul", gaps, gaps), -2 * variances)
    sums = graph.add("ReduceSum", terms, np.array([2], np.int64), keepdims=0)
    return _from_sums(model, table, sums, base)


@predictor_to_onnx.register("MultinomialNB")
def _multinomial(model: Any, table: Table) -> Prediction:
    weights = model.feature_log_prob_.T.astype(np.float64)
    sums = table.graph.add("MatMul", table.matrix("float64"), weights)
    return _from_sums(model, table, sums, model.class_log_prior_)


def _from_sums(model: Any, table: Table, sums: str, base: np.ndarray) -> Prediction:
    total = table.graph.add("Add", sums, base.astype(np.float64))
    return from_margins(model, table.graph, total, "softmax", len(base))
