"""Write what a program predicts with: its models, thresholds and calibration."""

from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.calibration import calibrated
from asmiga_tune._export.onnx.foreign import Given, predictor_to_onnx
from asmiga_tune._export.onnx.graph import Column, Graph, Kind, narrowed
from asmiga_tune._export.onnx.operations import all_columns, given_to
from asmiga_tune._export.onnx.operators import function_of
from asmiga_tune._export.onnx.outputs import (
    Prediction,
    either,
    from_margins,
    from_probabilities,
)
from asmiga_tune._export.onnx.tree_ensemble import margins
from asmiga_tune._export.program import (
    Calibrated,
    Foreign,
    Mapped,
    Model,
    Predictor,
    Program,
    StepError,
    Thresholded,
    models_of,
)
from asmiga_tune._export.read import read_program
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.network import Network
from asmiga_tune._trees.read import NotConvertibleError

_ACTIVATIONS = {"relu": "Relu", "tanh": "Tanh", "logistic": "Sigmoid"}


def written(graph: Graph, program: Program, inputs: list[Column]) -> Prediction:
    """Add a whole program to a graph."""
    return _prediction(graph, program.predictor, all_columns(graph, program, inputs))


def predicted(model: Any, given: Given) -> Prediction:
    """Read and add a member of a model that only ONNX can write."""
    is_text = np.array([column.kind == "text" for column in given.columns])
    program = read_program(model, given.sample, is_text=is_text)
    return written(given.graph, program, given.columns)


def response(graph: Graph, prediction: Prediction, output: str) -> str:
    """Return an output as a float64 matrix. A classifier's values are its labels."""
    tensor = getattr(prediction, output)
    if output == "values":
        tensor = tensor or prediction.label
    if tensor is None:
        raise NotConvertibleError(
            f"ONNX has no form for the {output} of the model in it. Replace that."
        )
    return graph.cast(graph.add("Flatten", tensor), np.float64)


def _prediction(graph: Graph, step: Predictor, columns: list[Column]) -> Prediction:
    match step:
        case Model():
            return _model(graph, step, [columns[k] for k in step.inputs.tolist()])
        case Thresholded():
            return _thresholded(graph, step, columns)
        case Calibrated():
            return _calibrated(graph, step, columns)
        case Mapped():
            values = response(
                graph, _prediction(graph, step.predictor, columns), "values"
            )
            return Prediction("float64", function_of(graph, step.function, values))
        case Foreign():
            with given_to(graph, step, [columns[k] for k in step.inputs]) as given:
                return predictor_to_onnx(step.estimator, given)


def _model(graph: Graph, model: Model, columns: list[Column]) -> Prediction:
    record = model.record
    if isinstance(record, Network):
        sums = _layers(graph, record, columns)
        width = len(record.biases[-1])
    else:
        sums = margins(graph, columns, model)
        width = len(record.base)
    prediction = from_margins(graph, sums, width, record.link, model.classes)
    if prediction.scores and record.score_scale != 1:
        scores = graph.add("Mul", sums, np.float64(record.score_scale))
        prediction = replace(prediction, scores=scores)
    if isinstance(record, Ensemble) and record.threshold != 0.5:
        second = graph.take(str(prediction.probabilities), [1])
        is_second = graph.add("Greater", second, np.float64(record.threshold))
        prediction = replace(prediction, label=either(graph, is_second, model.classes))
    return prediction


def _layers(graph: Graph, network: Network, columns: list[Column]) -> str:
    # On the unscaled columns of a linear model, products can cancel in float32.
    kind: Kind = "float64" if len(network.weights) == 1 else "float32"
    values = graph.matrix(columns, kind)
    for k, (weights, biases) in enumerate(
        zip(network.weights, network.biases, strict=True)
    ):
        if k and network.activation != "identity":
            values = graph.add(_ACTIVATIONS[network.activation], values)
        products = graph.add("MatMul", values, weights.astype(kind))
        values = graph.add("Add", products, biases.astype(kind))
    return values if kind == "float64" else graph.cast(values, np.float64)


def _thresholded(graph: Graph, step: Thresholded, columns: list[Column]) -> Prediction:
    # The mean of a few fractions often equals the threshold, where every digit counts.
    graph.needs_float64_leaves |= any(map(_has_fractions, models_of(step)))
    inner = _prediction(graph, step.predictor, columns)
    if (tensor := getattr(inner, step.response)) is None:
        raise StepError.of(
            next(models_of(step)).estimator,
            "",
            "the file has its probabilities, and not its decision function. Give the "
            "threshold around it response_method='predict_proba'.",
        )
    if step.response == "probabilities":
        tensor = graph.take(tensor, [step.positive])
    elif step.positive == 0:
        tensor = graph.add("Neg", tensor)
    bound = np.array(step.threshold, inner.kind)
    is_positive = graph.add("GreaterOrEqual", graph.cast(tensor, inner.kind), bound)
    choices = step.classes[[1 - step.positive, step.positive]]
    return replace(inner, label=either(graph, is_positive, choices))


def _has_fractions(model: Model | Foreign) -> bool:
    """Tell whether a model is a forest with leaves that float32 would change."""
    record = getattr(model, "record", None)
    if not (isinstance(record, Ensemble) and record.link == "identity"):
        return False
    leaves = (tree.values[tree.left < 0] for tree in record.trees)
    return any(narrowed(values).dtype != np.float32 for values in leaves)


def _calibrated(graph: Graph, step: Calibrated, columns: list[Column]) -> Prediction:
    parts = []
    for each in step.calibrators:
        # An isotonic curve rises steeply between two close scores.
        graph.needs_float64_leaves |= each.link == "isotonic"
        inner = _prediction(graph, each.predictor, columns)
        output = "scores" if each.response == "scores" else "probabilities"
        if getattr(inner, output) is None and step.whole is not None:
            # skl2onnx has scores for more classifiers, such as SVC(probability=True).
            return _prediction(graph, step.whole, columns)
        values = response(graph, inner, output)
        parts.append(calibrated(graph, each, values, len(step.classes)))
    mean = graph.add("Div", graph.add("Sum", *parts), np.float64(len(parts)))
    width = len(step.classes) if len(step.classes) > 2 else 1
    return from_probabilities(graph, mean, width, step.classes)
