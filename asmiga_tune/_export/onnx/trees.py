"""scikit-learn's trees, forests and gradient boosting."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._export.onnx.graph import Kind, NotConvertibleError
from asmiga_tune._export.onnx.interface import (
    Link,
    Prediction,
    Table,
    from_margins,
    from_probabilities,
    predictor_to_onnx,
)
from asmiga_tune._export.onnx.tree_ensemble import (
    Features,
    Tree,
    as_codes,
    margins,
    set_bits,
    sum_of_trees,
)
from asmiga_tune._models.interface import is_a
from asmiga_tune._sklearn_private import histogram_parts


@predictor_to_onnx.register("BaseDecisionTree", "ForestClassifier", "ForestRegressor")
def _mean_of_trees(model: Any, table: Table) -> Prediction:
    graph = table.graph
    trees = []
    for member in getattr(model, "estimators_", [model]):
        values = member.tree_.value
        values = values[:, 0] if is_classifier(model) else values[:, :, 0]
        is_binary = is_classifier(model) and values.shape[1] == 2
        is_single = is_binary or values.shape[1] == 1
        trees.append(_tree(member, values[:, -1] if is_single else values))
    mean = sum_of_trees(graph, Features.of(graph, table.columns), trees)
    kind: Kind = "float32"
    if len(trees) > 1:
        # Whole votes add up exactly, so ties and thresholds then fall as in Python.
        kind = "float64"
        mean = graph.add("Div", graph.cast(mean, kind), np.float64(len(trees)))
    if is_classifier(model):
        return from_probabilities(model, graph, mean, kind)
    return Prediction(model, kind, values=mean)


@predictor_to_onnx.register("BaseGradientBoosting")
def _gradient_boosting(model: Any, table: Table) -> Prediction:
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
    base = np.ravel(next(stages(row))) - model.learning_rate * first
    total = margins(table.graph, Features.of(table.graph, table.columns), trees, base)
    if model.loss == "exponential":
        total = table.graph.add("Add", total, total)
    return from_margins(model, table.graph, total)


@predictor_to_onnx.register("BaseHistGradientBoosting")
def _histogram_boosting(model: Any, table: Table) -> Prediction:
    if (parts := histogram_parts(model)) is None:
        raise NotConvertibleError(
            "this version of scikit-learn stores its trees in an unknown way. Use a "
            "newer asmiga-tune, or an older scikit-learn."
        )
    stages, base, categories = parts
    graph = table.graph
    columns = table.columns
    if categories:
        # The trees see the categorical columns first, as codes.
        categorical = np.flatnonzero(model.is_categorical_)
        pairs = zip(categorical, categories, strict=True)
        codes = [as_codes(graph, columns[k], _known(each)) for k, each in pairs]
        columns = [
            *codes,
            *(columns[k] for k in np.flatnonzero(~model.is_categorical_)),
        ]
    trees = [
        _histogram_tree(nodes, sets, target)
        for stage in stages
        for target, (nodes, sets) in enumerate(stage)
    ]
    features = Features.of(graph, columns, float64_trees=trees)
    total = margins(graph, features, trees, base)
    link: Link | None = "exp" if model.loss in ("poisson", "gamma") else None
    return from_margins(model, graph, total, link)


def _tree(model: Any, values: np.ndarray, target: int = 0) -> Tree:
    tree = model.tree_
    # scikit-learn compares a float32 feature with a float64 threshold.
    nearest = tree.threshold.astype(np.float32)
    below = np.nextafter(nearest, np.float32(-np.inf))
    return Tree(
        tree.feature,
        np.where(nearest > tree.threshold, below, nearest),
        tree.children_left,
        tree.children_right,
        tree.missing_go_to_left,
        values,
        target,
    )


def _histogram_tree(nodes: np.ndarray, sets: np.ndarray, target: int) -> Tree:
    is_split = nodes["is_leaf"] == 0
    categorical = np.flatnonzero(is_split & (nodes["is_categorical"] == 1))
    return Tree(
        nodes["feature_idx"],
        nodes["num_threshold"],
        np.where(is_split, nodes["left"].astype(int), -1),
        nodes["right"].astype(int),
        nodes["missing_go_to_left"],
        nodes["value"],
        target,
        {int(k): set_bits(sets[nodes["bitset_idx"][k]]) for k in categorical},
    )


def _known(categories: np.ndarray) -> list[Any]:
    """Leave out NaN, which an encoder lists last."""
    return [each for each in categories.tolist() if each == each]
