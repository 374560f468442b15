"""Read scikit-learn's trees, forests and gradient boosting."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._models.interface import is_a
from asmiga_tune._sklearn_private import histogram_parts
from asmiga_tune._trees.ensemble import Ensemble, Link, Tree, rounded_down
from asmiga_tune._trees.read import (
    NotConvertibleError,
    float32_columns,
    record_of,
    set_bits,
)


@record_of.register("BaseDecisionTree", "ForestClassifier", "ForestRegressor")
def _mean_of_trees(model: Any, X: Any, whole: Any) -> Ensemble:
    if is_classifier(model) and model.n_outputs_ > 1:
        raise NotConvertibleError(
            "it predicts several labels for a row. Fit one classifier for each."
        )
    trees = []
    for member in getattr(model, "estimators_", [model]):
        values = member.tree_.value
        values = values[:, 0] if is_classifier(model) else values[:, :, 0]
        is_binary = is_classifier(model) and values.shape[1] == 2
        is_single = is_binary or values.shape[1] == 1
        trees.append(_tree(member, values[:, -1] if is_single else values))
    base = np.zeros(trees[0].values[0].size)
    return Ensemble(trees, model.n_features_in_, base, 1 / len(trees), is_average=True)


def with_both_classes(model: Any, record: Ensemble) -> Ensemble:
    """Give a forest's leaves the first of two classes too, since 1 - 0.8 is not 0.2."""
    members = getattr(model, "estimators_", [model])
    trees = [_tree(member, member.tree_.value[:, 0]) for member in members]
    return replace(record, trees=trees, base=np.zeros(2))


@record_of.register("BaseGradientBoosting")
def _gradient_boosting(model: Any, X: Any, whole: Any) -> Ensemble:
    if not (
        model.init_ == "zero" or is_a(model.init_, "DummyClassifier", "DummyRegressor")
    ):
        raise NotConvertibleError("it starts from another model. Leave init unset.")
    trees = [
        _tree(member, model.learning_rate * member.tree_.value[:, 0, 0], target)
        for (_, target), member in np.ndenumerate(model.estimators_)
    ]
    # The constant that it starts from is what the first stage does not explain.
    row = np.zeros((1, model.n_features_in_))
    stages = getattr(model, "staged_decision_function", model.staged_predict)
    first = np.ravel([member.predict(row) for member in model.estimators_[0]])
    with warnings.catch_warnings(action="ignore"):  # The row has no column names.
        base = np.ravel(next(stages(row))) - model.learning_rate * first
    scale = 2.0 if model.loss == "exponential" else 1.0
    return Ensemble(
        trees,
        model.n_features_in_,
        scale * base,
        scale,
        _link(model),
        trees_per_round=len(base),
        score_scale=1 / scale,
    )


@record_of.register("BaseHistGradientBoosting")
def _histogram_boosting(model: Any, X: Any, whole: Any) -> Ensemble:
    if (parts := histogram_parts(model)) is None:
        raise NotConvertibleError(
            "this version of scikit-learn stores its trees in an unknown way. Use a "
            "newer asmiga-tune, or an older scikit-learn."
        )
    stages, base, categories = parts
    # The trees see the categorical columns first.
    order = np.arange(model.n_features_in_)
    if categories:
        order = np.argsort(~model.is_categorical_, kind="stable")
    is_float32 = float32_columns(X, len(order))
    trees = [
        _histogram_tree(nodes, sets, target, order, is_float32)
        for stage in stages
        for target, (nodes, sets) in enumerate(stage)
    ]
    # An encoder lists NaN last.
    known = [[each for each in own.tolist() if each == each] for own in categories]
    return Ensemble(
        trees,
        model.n_features_in_,
        np.ravel(base).astype(np.float64),
        link=_link(model),
        categories=dict(zip(order.tolist(), known, strict=False)),
        precision="float64",
        trees_per_round=len(stages[0]),
    )


def _link(model: Any) -> Link:
    if is_classifier(model):
        return "logistic" if len(model.classes_) == 2 else "softmax"
    return "exp" if model.loss in ("poisson", "gamma") else "identity"


def _tree(model: Any, values: np.ndarray, target: int = 0) -> Tree:
    tree = model.tree_
    return Tree(
        tree.feature,
        # scikit-learn compares a float32 feature with a float64 threshold.
        rounded_down(tree.threshold),
        tree.children_left,
        tree.children_right,
        tree.missing_go_to_left.astype(bool),
        values,
        target,
    )


def _histogram_tree(
    nodes: np.ndarray,
    sets: np.ndarray,
    target: int,
    order: np.ndarray,
    is_float32: np.ndarray,
) -> Tree:
    is_split = nodes["is_leaf"] == 0
    categorical = np.flatnonzero(is_split & (nodes["is_categorical"] == 1))
    feature = order[nodes["feature_idx"]]
    threshold = nodes["num_threshold"]
    if is_float32.any():
        threshold = np.where(is_float32[feature], rounded_down(threshold), threshold)
    return Tree(
        feature,
        threshold,
        np.where(is_split, nodes["left"].astype(int), -1),
        nodes["right"].astype(int),
        nodes["missing_go_to_left"].astype(bool),
        nodes["value"],
        target,
        {int(k): set_bits(sets[nodes["bitset_idx"][k]]) for k in categorical},
    )
