"""Models that combine others. Each member is written as it would be alone.

skl2onnx would write their trees without the side that missing values take, and with
operators that cannot share a file with ours.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from asmiga_tune._export.flow import sklearn_is_at_least
from asmiga_tune._export.inputs import as_labels
from asmiga_tune._export.onnx.foreign import Given, predictor_to_onnx
from asmiga_tune._export.onnx.graph import Graph, columns_of
from asmiga_tune._export.onnx.outputs import (
    Prediction,
    from_margins,
    from_probabilities,
)
from asmiga_tune._export.onnx.predictors import predicted, response
from asmiga_tune._trees.ensemble import Link

_OUTPUTS = {
    "predict": "values",
    "predict_proba": "probabilities",
    "decision_function": "scores",
}


@predictor_to_onnx.register("BaseBagging")
def _bagging(model: Any, given: Given) -> Prediction:
    graph = given.graph
    given = _without_names(given)
    parts = []
    for member, used in zip(model.estimators_, model.estimators_features_, strict=True):
        columns = [given.columns[k] for k in used]
        own = replace(given, columns=columns, sample=given.sample[:, used])
        if not is_classifier(model):
            parts.append(response(graph, predicted(member, own), "values"))
        elif hasattr(member, "predict_proba"):
            part = response(graph, predicted(member, own), "probabilities")
            if len(member.classes_) < model.n_classes_:
                places = np.eye(model.n_classes_)[member.classes_]
                part = graph.add("MatMul", part, places)
            parts.append(part)
        else:
            parts.append(_votes(member, own, np.arange(model.n_classes_)))
    return _from_mean(model, graph, parts, [1] * len(parts))


@predictor_to_onnx.register("VotingClassifier", "VotingRegressor")
def _voting(model: Any, given: Given) -> Prediction:
    graph = given.graph
    weights = [1] * len(model.estimators) if model.weights is None else model.weights
    pairs = zip(model.estimators, weights, strict=True)
    weights = [weight for (_, member), weight in pairs if member != "drop"]
    if is_classifier(model) and model.voting == "hard":
        codes = np.arange(len(model.classes_))
        parts = [_votes(member, given, codes) for member in model.estimators_]
    else:
        method = "probabilities" if is_classifier(model) else "values"
        parts = [
            response(graph, predicted(member, given), method)
            for member in model.estimators_
        ]
    return _from_mean(model, graph, parts, weights)


@predictor_to_onnx.register("MultiOutputRegressor")
def _one_for_each_target(model: Any, given: Given) -> Prediction:
    graph = given.graph
    parts = [
        response(graph, predicted(member, given), "values")
        for member in model.estimators_
    ]
    return Prediction("float64", values=graph.join(parts))


@predictor_to_onnx.register("OneVsRestClassifier")
def _one_for_each_class(model: Any, given: Given) -> Prediction:
    graph = given.graph
    if len(model.estimators_) == 1:
        inner = predicted(model.estimators_[0], given)
        return _with_classes(model, graph, inner)
    members = [predicted(member, given) for member in model.estimators_]
    scores = None
    probabilities = None
    if hasattr(model, "decision_function"):
        if not all(member.scores for member in members):
            return predictor_to_onnx.default(model, given)
        scores = graph.join([graph.cast(str(m.scores), np.float64) for m in members])
    deciding = scores
    if hasattr(model, "predict_proba"):
        both = [graph.cast(str(m.probabilities), np.float64) for m in members]
        positive = graph.take(graph.join(both), range(1, 2 * len(both), 2))
        deciding = scores or positive
        probabilities = graph.shares(positive, if_zero=0)
    takes_last = int(not sklearn_is_at_least(1, 8))
    best = graph.add(
        "ArgMax", deciding, axis=1, keepdims=0, select_last_index=takes_last
    )
    label = graph.add("Gather", as_labels(model.classes_), best)
    return Prediction("float64", None, label, probabilities, scores)


@predictor_to_onnx.register("StackingClassifier", "StackingRegressor")
def _stacking(model: Any, given: Given) -> Prediction:
    graph = given.graph
    n_classes = len(model.classes_) if is_classifier(model) else 1
    methods = [method for method in model.stack_method_ if method != "drop"]
    columns = []
    for member, method in zip(model.estimators_, methods, strict=True):
        width = getattr(member, method)(given.sample)[0].size
        part = response(graph, predicted(member, given), _OUTPUTS[method])
        own = columns_of(part, width, "float64", is_computed=True)
        columns += own[-1:] if n_classes == 2 else own
    if model.passthrough:
        columns += given.columns
    stacked = replace(given, columns=columns, sample=model.transform(given.sample))
    final = predicted(model.final_estimator_, stacked)
    if is_classifier(model):
        return _with_classes(model, graph, final)
    return final


@predictor_to_onnx.register("AdaBoostClassifier")
def _weighted_votes(model: Any, given: Given) -> Prediction:
    graph = given.graph
    given = _without_names(given)
    parts = [_votes(member, given, model.classes_) for member in model.estimators_]
    shares = _mean(graph, parts, model.estimator_weights_[: len(parts)])
    # A vote counts 1 for its class, and -1 in all for the others.
    n_others = model.n_classes_ - 1
    signs = (np.eye(model.n_classes_) * model.n_classes_ - 1) / n_others
    scores = graph.add("MatMul", shares, 2 * signs[:, 1:] if n_others == 1 else signs)
    margins = graph.add("Div", scores, np.float64(n_others))
    link: Link = "logistic" if n_others == 1 else "softmax"
    prediction = from_margins(
        graph, margins, 1 if n_others == 1 else model.n_classes_, link, model.classes_
    )
    return replace(prediction, scores=scores)


@predictor_to_onnx.register("AdaBoostRegressor")
def _weighted_median(model: Any, given: Given) -> Prediction:
    graph = given.graph
    given = _without_names(given)
    parts = [
        response(graph, predicted(member, given), "values")
        for member in model.estimators_
    ]
    count = np.array([len(parts)], np.int64)
    values, order = graph.add_many("TopK", 2, graph.join(parts), count, largest=0)
    weights = graph.add("Gather", model.estimator_weights_, order)
    below = graph.add("CumSum", weights, np.int64(1))
    half = graph.add("Mul", graph.take(below, [-1]), np.float64(0.5))
    is_reached = graph.cast(graph.add("GreaterOrEqual", below, half), np.int32)
    middle = graph.add("ArgMax", is_reached, axis=1)
    median = graph.add("GatherElements", values, middle, axis=1)
    return Prediction("float64", values=median)


def _without_names(given: Given) -> Given:
    sample = given.sample
    sample = sample.tocsr() if sparse.issparse(sample) else np.asarray(sample)
    return replace(given, sample=sample)


def _with_classes(model: Any, graph: Graph, inner: Prediction) -> Prediction:
    """Turn the labels of a model that was fitted on codes into the wrapper's."""
    codes = graph.cast(str(inner.label), np.int64)
    label = graph.add("Gather", as_labels(model.classes_), codes)
    return replace(inner, label=label)


def _votes(member: Any, given: Given, classes: np.ndarray) -> str:
    """Return a column for each class, with 1 where the member predicts it."""
    graph = given.graph
    labels = as_labels(classes)
    label = graph.add("Flatten", predicted(member, given).label)
    if labels.dtype != object:
        label = graph.cast(label, np.float64)
    keys = {each: k for k, each in enumerate(labels.tolist())}
    position = graph.positions(label, keys, -1)
    is_chosen = graph.add("Equal", position, np.arange(len(labels), dtype=np.int64))
    return graph.cast(is_chosen, np.float64)


def _mean(graph: Graph, parts: Iterable[str], weights: Any) -> str:
    weighted = [
        part if weight == 1 else graph.add("Mul", part, np.float64(weight))
        for part, weight in zip(parts, weights, strict=True)
    ]
    return graph.add("Div", graph.add("Sum", *weighted), np.float64(sum(weights)))


def _from_mean(
    model: Any, graph: Graph, parts: Sequence[str], weights: Any
) -> Prediction:
    mean = _mean(graph, parts, weights)
    if is_classifier(model):
        return from_probabilities(graph, mean, len(model.classes_), model.classes_)
    return Prediction("float64", values=mean)
