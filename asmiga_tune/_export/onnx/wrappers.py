"""Pipelines, column transformers, thresholds and other models around models."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.graph import Column, NotConvertibleError, columns_of
from asmiga_tune._export.onnx.interface import (
    Prediction,
    Table,
    as_labels,
    predicted,
    predictor_to_onnx,
    transformed,
    transformer_to_onnx,
)
from asmiga_tune._export.onnx.preprocessing import apply_function
from asmiga_tune._models.interface import is_active, is_placeholder
from asmiga_tune._sklearn_private import safe_indexing, tuned_positive_label


@predictor_to_onnx.register("Pipeline")
def _pipeline(model: Any, table: Table) -> Prediction:
    *first, (name, last) = _named_steps(model)
    return predicted(last, _through(first, table), name)


@transformer_to_onnx.register("Pipeline")
def _pipeline_of_transformers(model: Any, table: Table, output: Any) -> list[Column]:
    return _through(_named_steps(model), table).columns


def _named_steps(pipeline: Any) -> list[tuple[str, Any]]:
    return [(name, step) for name, step in pipeline.steps if is_active(step)]


def _through(steps: Iterable[tuple[str, Any]], table: Table) -> Table:
    for name, step in steps:
        table = transformed(step, table, name)
    return table


@transformer_to_onnx.register("ColumnTransformer")
def _column_transformer(model: Any, table: Table, output: Any) -> list[Column]:
    columns = []
    for name, step, selection in model.transformers_:
        outputs = model.output_indices_[name]
        if outputs.start < outputs.stop:
            columns += _branch(model, name, step, _selected(table, selection))
    return columns


@transformer_to_onnx.register("FeatureUnion")
def _union(model: Any, table: Table, output: Any) -> list[Column]:
    branches = [(name, step) for name, step in model.transformer_list if step != "drop"]
    return [column for branch in branches for column in _branch(model, *branch, table)]


def _branch(model: Any, name: str, step: Any, table: Table) -> list[Column]:
    if not is_placeholder(step):
        table = transformed(step, table, name)
    if (weight := (model.transformer_weights or {}).get(name)) is None:
        return table.columns
    weighted = table.graph.add("Mul", table.matrix("float64"), np.float64(weight))
    return columns_of(weighted, len(table.columns), "float64", is_computed=True)


def _selected(table: Table, selection: Any) -> Table:
    sample = safe_indexing(table.sample, selection, axis=1)
    if hasattr(table.sample, "columns"):
        names = sample.columns if hasattr(sample, "columns") else [sample.name]
        position = {name: k for k, name in enumerate(table.sample.columns)}
        positions = [position[name] for name in names]
    else:
        positions = np.ravel(np.arange(len(table.columns))[selection]).tolist()
    return replace(table, columns=[table.columns[k] for k in positions], sample=sample)


@predictor_to_onnx.register("FrozenEstimator")
def _frozen(model: Any, table: Table) -> Prediction:
    return predicted(model.estimator, table)


@transformer_to_onnx.register("FrozenEstimator")
def _frozen_transformer(step: Any, table: Table, output: Any) -> list[Column]:
    return transformed(step.estimator, table).columns


@predictor_to_onnx.register("FixedThresholdClassifier")
def _fixed_threshold(model: Any, table: Table) -> Prediction:
    return _with_threshold(model, table, model.threshold, model.pos_label)


@predictor_to_onnx.register("TunedThresholdClassifierCV")
def _tuned_threshold(model: Any, table: Table) -> Prediction:
    label = tuned_positive_label(model)
    return _with_threshold(model, table, model.best_threshold_, label)


def _with_threshold(model: Any, table: Table, threshold: Any, label: Any) -> Prediction:
    """Predict the positive `label` where its probability or score is high enough."""
    graph = table.graph
    estimator = getattr(model, "estimator_", model.estimator)
    inner = predicted(estimator, table)
    classes = as_labels(estimator.classes_)
    positive = 1 if label is None else classes.tolist().index(label)
    if inner.probabilities and model.response_method != "decision_function":
        score = graph.take(inner.probabilities, [positive])
        default = 0.5
    elif inner.scores:
        score = inner.scores if positive == 1 else graph.add("Neg", inner.scores)
        default = 0.0
    else:
        raise NotConvertibleError(
            "the file has its model's probabilities, and not its decision function. "
            "Set response_method='predict_proba'."
        )
    threshold = default if threshold == "auto" else threshold
    bound = np.array(threshold, inner.kind)
    is_positive = graph.add("GreaterOrEqual", graph.cast(score, inner.kind), bound)
    choices = classes[[1 - positive, positive]]
    labels = graph.add("Gather", choices, graph.cast(is_positive, np.int32))
    labels = graph.add("Reshape", labels, np.array([-1], np.int64))
    # For the first class, the threshold is mirrored at the default.
    threshold = threshold if positive == 1 else 2 * default - threshold
    return replace(inner, label=labels, threshold=threshold)


@predictor_to_onnx.register("TransformedTargetRegressor")
def _transformed_target(model: Any, table: Table) -> Prediction:
    graph = table.graph
    inner = predicted(model.regressor_, table)
    if model.transformer is not None:
        raise NotConvertibleError(
            "its transformer cannot be inverted in ONNX. Give func and inverse_func."
        )
    if model.inverse_func is None or inner.values is None:
        return inner
    values = graph.cast(inner.values, np.float64)
    values = apply_function(graph, model.inverse_func, lambda: values)
    return replace(inner, kind="float64", values=values)
