"""From a model's sums to its labels, probabilities and values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asmiga_tune._export.inputs import as_labels
from asmiga_tune._export.onnx.graph import Graph, Kind
from asmiga_tune._trees.ensemble import Link


@dataclass(frozen=True)
class Prediction:
    """The tensors with a model's outputs. `kind` is that of their numbers.

    `values` are a regressor's. `scores` are those of `decision_function`, and like the
    values have one column where Python gives a vector.
    """

    kind: Kind
    values: str | None = None
    label: str | None = None
    probabilities: str | None = None
    scores: str | None = None


def from_probabilities(
    graph: Graph, tensor: str, width: int, classes: Any
) -> Prediction:
    """Predict the most probable class. One float64 column is the second class's."""
    if width == 1 and len(classes) == 2:
        tensor = graph.join([graph.add("Sub", np.float64(1), tensor), tensor])
    return Prediction("float64", None, _best(graph, tensor, classes), tensor)


def from_margins(
    graph: Graph, margins: str, width: int, link: Link, classes: Any
) -> Prediction:
    """Turn `width` float64 sums into predictions. A regressor's `classes` are None."""
    if classes is None:
        return Prediction("float64", values=linked(graph, margins, link))
    if link == "scores" and width == 1:
        is_second = graph.add("Greater", margins, np.float64(0))
        return Prediction(
            "float64", None, either(graph, is_second, classes), None, margins
        )
    if link == "scores":
        return Prediction(
            "float64", None, _best(graph, margins, classes), None, margins
        )
    if link == "shares":
        # The label follows the scores, since probabilities near 1 tie.
        shares = graph.shares(linked(graph, margins, "logistic"), if_zero=1 / width)
        return Prediction(
            "float64", None, _best(graph, margins, classes), shares, margins
        )
    probabilities = linked(graph, margins, link)
    return replace(
        from_probabilities(graph, probabilities, width, classes), scores=margins
    )


def either(graph: Graph, is_second: str, classes: Any) -> str:
    """Return one of two labels for each row of a column of flags."""
    labels = graph.add("Gather", as_labels(classes), graph.cast(is_second, np.int32))
    return graph.add("Reshape", labels, np.array([-1], np.int64))


def linked(graph: Graph, margins: str, link: Link) -> str:
    """Apply a link to a float64 tensor."""
    one = np.float64(1)
    match link:
        case "exp":
            return graph.add("Exp", margins)
        case "logistic":
            # The operator Sigmoid loses tiny values, which count in ratios and logits.
            odds = graph.add("Exp", graph.add("Neg", margins))
            return graph.add("Reciprocal", graph.add("Add", odds, one))
        case "softmax":
            return graph.add("Softmax", margins)
        case "softplus":
            return graph.add("Log", graph.add("Add", graph.add("Exp", margins), one))
        case "square":
            return graph.add("Mul", margins, graph.add("Abs", margins))
        case "step":
            return graph.cast(graph.add("Greater", margins, 0 * one), np.float64)
    return margins


def _best(graph: Graph, tensor: str, classes: Any) -> str:
    best = graph.add("ArgMax", tensor, axis=1, keepdims=0)
    return graph.add("Gather", as_labels(classes), best)
