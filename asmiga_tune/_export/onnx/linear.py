"""Linear classifiers whose probabilities skl2onnx gets wrong, or rounds to zero."""

from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.interface import (
    Prediction,
    Table,
    from_margins,
    from_probabilities,
    linear_scores,
    predictor_to_onnx,
)


@predictor_to_onnx.register("LinearDiscriminantAnalysis")
def _discriminant(model: Any, table: Table) -> Prediction:
    return from_margins(model, table.graph, linear_scores(model, table))


@predictor_to_onnx.register("LogisticRegression")
def _logistic(model: Any, table: Table) -> Prediction:
    # scikit-learn 1.7 lets `multi_class` and the solver choose.
    choice = getattr(model, "multi_class", None)
    is_binary = len(model.classes_) == 2
    if choice == "multinomial" and is_binary:
        return predictor_to_onnx.default(model, table)
    if is_binary or choice == "ovr" or model.solver == "liblinear":
        return _each_against_the_rest(model, table)
    return from_margins(model, table.graph, linear_scores(model, table))


@predictor_to_onnx.register("SGDClassifier")
def _stochastic(model: Any, table: Table) -> Prediction:
    if model.loss == "log_loss":
        return _each_against_the_rest(model, table)
    return predictor_to_onnx.default(model, table)


def _each_against_the_rest(model: Any, table: Table) -> Prediction:
    graph = table.graph
    n_classes = len(model.classes_)
    scores = linear_scores(model, table)
    # The operator Sigmoid loses tiny values, which count once divided by their sum.
    odds = graph.add("Exp", graph.add("Neg", scores))
    probabilities = graph.add("Reciprocal", graph.add("Add", odds, np.float64(1)))
    if n_classes == 2:
        prediction = from_probabilities(model, graph, probabilities, "float64")
        return replace(prediction, scores=scores)
    # The label follows the scores, since probabilities near 1 tie.
    prediction = from_probabilities(model, graph, scores, "float64")
    shares = graph.shares(probabilities, if_zero=1 / n_classes)
    return replace(prediction, probabilities=shares, scores=scores)
