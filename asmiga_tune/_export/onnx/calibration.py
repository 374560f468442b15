"""Write a calibrator, which maps a classifier's response to probabilities."""

import numpy as np

from asmiga_tune._export.onnx.graph import Graph
from asmiga_tune._export.onnx.interpolation import interpolated
from asmiga_tune._export.onnx.outputs import linked
from asmiga_tune._export.program import Calibrator

# What rounding may make of an isotonic curve's last zero.
_ROUNDED_ZERO = 1e-4


def calibrated(graph: Graph, step: Calibrator, values: str, n_classes: int) -> str:
    """Return float64 probabilities. Of two classes, only those of the second."""
    if n_classes == 2 and step.response != "scores":
        values = graph.take(values, [1])
    if step.response == "logs":
        values = _logarithm(graph, step, values)
    elif step.response == "logits":
        others = _logarithm(graph, step, graph.add("Sub", np.float64(1), values))
        values = graph.add("Sub", _logarithm(graph, step, values), others)
    if step.link == "isotonic":
        parts = [
            interpolated(graph, graph.take(values, [k]), knots[:, None], heights)
            for k, (knots, heights) in enumerate(step.curves)
        ]
        values = graph.join(parts)
    else:
        line = graph.add("Add", graph.add("Mul", values, step.slopes), step.intercepts)
        values = linked(graph, line, step.link)
    if n_classes == 2:
        return values
    if len(step.places) < n_classes:
        values = graph.add("MatMul", values, np.eye(n_classes)[step.places])
    zero = _ROUNDED_ZERO if step.link == "isotonic" else 0
    return graph.shares(values, 1 / n_classes, zero)


def _logarithm(graph: Graph, step: Calibrator, values: str) -> str:
    if step.clip:
        values = graph.clip(values, np.float64(step.clip), np.float64(1 - step.clip))
    if step.shift:
        values = graph.add("Add", values, np.float64(step.shift))
    return graph.add("Log", values)
