"""`CalibratedClassifierCV`, around any classifier that can be written."""

from typing import Any

import numpy as np

from asmiga_tune._export.onnx.graph import Graph, NotConvertibleError
from asmiga_tune._export.onnx.interface import (
    Prediction,
    Table,
    from_probabilities,
    predictor_to_onnx,
    response,
    sklearn_is_at_least,
)
from asmiga_tune._export.onnx.interpolation import interpolated

# From this version on, probabilities come before scores, and are read as logits.
_READS_LOGITS = sklearn_is_at_least(1, 10)
# What rounding may make of an isotonic curve's last zero.
_ROUNDED_ZERO = 1e-4


@predictor_to_onnx.register("CalibratedClassifierCV")
def _calibrated(model: Any, table: Table) -> Prediction:
    graph = table.graph
    members = model.calibrated_classifiers_
    # An isotonic curve rises steeply between two close scores.
    graph.needs_float64_leaves |= model.method == "isotonic"
    try:
        parts = [_probabilities(member, table) for member in members]
    except NotConvertibleError:
        # skl2onnx has scores for more classifiers, such as SVC(probability=True).
        return predictor_to_onnx.default(model, table)
    mean = graph.add("Div", graph.add("Sum", *parts), np.float64(len(parts)))
    width = len(model.classes_) if len(model.classes_) > 2 else 1
    return from_probabilities(model, graph, mean, "float64", width)


def _probabilities(member: Any, table: Table) -> str:
    """Return one fold's probabilities. Of two classes, only those of the second."""
    graph = table.graph
    values = _calibrator_input(member, table)
    is_binary = len(member.classes) == 2
    if member.method == "temperature":
        beta = np.float64(member.calibrators[0].beta_)
        if is_binary:
            return graph.add("Sigmoid", graph.add("Mul", values, 2 * beta))
        return graph.add("Softmax", graph.add("Mul", values, beta))
    if member.method == "sigmoid":
        a, b = np.array([(each.a_, each.b_) for each in member.calibrators], float).T
        values = graph.add("Sigmoid", graph.add("Sub", graph.add("Mul", values, -a), b))
    else:
        parts = [
            _isotonic(graph, graph.take(values, [k]), calibrator)
            for k, calibrator in enumerate(member.calibrators)
        ]
        values = graph.join(parts)
    if is_binary:
        return values
    # A fold may lack a class.
    places = np.equal.outer(member.estimator.classes_, member.classes)
    values = graph.add("MatMul", values, places.astype(np.float64))
    zero = _ROUNDED_ZERO if member.method == "isotonic" else 0
    return graph.shares(values, 1 / len(member.classes), zero)


def _calibrator_input(member: Any, table: Table) -> str:
    graph = table.graph
    estimator = member.estimator
    methods = ["decision_function", "predict_proba"]
    methods = methods[::-1] if _READS_LOGITS else methods
    method = next(name for name in methods if hasattr(estimator, name))
    values = response(estimator, table, method)
    if method == "decision_function":
        return values
    is_binary = len(member.classes) == 2
    if is_binary:
        values = graph.take(values, [1])
    if member.method == "isotonic" or (
        member.method == "sigmoid" and not _READS_LOGITS
    ):
        return values
    eps = np.float64(1e-12)
    if _READS_LOGITS:
        eps = np.float64(np.finfo(estimator.predict_proba(table.sample).dtype).eps)

    def logarithm(tensor: str) -> str:
        if _READS_LOGITS:
            return graph.add("Log", graph.clip(tensor, eps, 1 - eps))
        return graph.add("Log", graph.add("Add", tensor, eps))

    if member.method == "temperature" and not is_binary:
        return logarithm(values)
    others = graph.add("Sub", np.float64(1), values)
    logits = graph.add("Sub", logarithm(values), logarithm(others))
    # A softmax of two scores, -s and s, is the sigmoid of 2 s.
    share = np.float64(0.5 if member.method == "temperature" else 1)
    return graph.add("Mul", logits, share)


def _isotonic(graph: Graph, values: str, calibrator: Any) -> str:
    knots = calibrator.X_thresholds_[:, None]
    return interpolated(graph, values, knots, calibrator.y_thresholds_)
