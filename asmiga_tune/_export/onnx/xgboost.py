"""XGBoost's estimators, read from its JSON format."""

import itertools
import json
from typing import Any

import numpy as np
from scipy import sparse, special

from asmiga_tune._export.onnx.graph import NotConvertibleError
from asmiga_tune._export.onnx.interface import (
    Link,
    Prediction,
    Table,
    from_margins,
    predictor_to_onnx,
)
from asmiga_tune._export.onnx.tree_ensemble import Features, Tree, as_codes, margins

_LINKS: dict[str, Link] = {
    "count:poisson": "exp",
    "reg:gamma": "exp",
    "reg:tweedie": "exp",
    "survival:aft": "exp",
    "survival:cox": "exp",
    "binary:hinge": "step",
    "multi:softmax": "softmax",
    "multi:softprob": "softmax",
    "binary:logistic": "logistic",
    "reg:logistic": "logistic",
}


@predictor_to_onnx.register("xgboost.XGBModel")
def _booster(model: Any, table: Table) -> Prediction:
    graph = table.graph
    booster = model.get_booster()
    learner, saved, trees = table.parse(_parse, model)
    best = booster.attr("best_iteration")
    n_rounds = booster.num_boosted_rounds() if best is None else int(best) + 1
    trees = trees[: saved["iteration_indptr"][n_rounds]]

    columns = list(table.columns)
    for position, given in table.categories().items():
        categories = _training_categories(saved, position) or given
        if not categories and not hasattr(table.sample, "iloc"):
            raise NotConvertibleError(
                f"it does not show the categories of {table.sample.columns[position]!r}"
                ". Fit it with that column as a polars Enum."
            )
        columns[position] = as_codes(graph, columns[position], categories, False)
    features = Features.of(graph, columns, sums_in_float32=True)
    if sparse.issparse(table.sample):
        features = features.with_missing(graph, 0)
    if model.missing is not None and not np.isnan(model.missing):
        features = features.with_missing(graph, model.missing)

    link = _LINKS.get(learner["objective"]["name"], "identity")
    base = json.loads(learner["learner_model_param"]["base_score"])
    if link in ("exp", "logistic"):
        base = np.log(base) if link == "exp" else special.logit(base)
    total = margins(graph, features, trees, base)
    width = int(learner["learner_model_param"]["num_class"])
    return from_margins(model, graph, total, link, width)


def _parse(model: Any) -> tuple[dict[str, Any], dict[str, Any], list[Tree]]:
    """Return the parts "learner" and "model" of the JSON, and the trees."""
    learner = json.loads(model.get_booster().save_raw("json"))["learner"]
    booster = learner["gradient_booster"]
    saved = booster.get("gbtree", booster)["model"]
    if (
        "trees" not in saved
        or model.get_params()["multi_strategy"] == "multi_output_tree"
    ):
        raise NotConvertibleError(
            "only trees with one number in a leaf are supported. Leave booster and "
            "multi_strategy unset."
        )
    # XGBoost 3.4 keeps dart's weights beside the trees.
    weights = (booster | saved).get("weight_drop") or itertools.repeat(1.0)
    parts = zip(saved.pop("trees"), saved["tree_info"], weights, strict=False)
    return learner, saved, [_tree(*part) for part in parts]


def _tree(tree: dict[str, Any], target: int, weight: float) -> Tree:
    """Swap the children of a categorical split, whose members go right."""
    left = np.array(tree["left_children"])
    right = np.array(tree["right_children"])
    feature = np.where(left < 0, 0, tree["split_indices"])
    # This holds the value of a leaf, and for a split the least value that goes right.
    numbers = np.array(tree["split_conditions"], np.float32)
    is_set = np.array(tree["split_type"], bool)
    starts = tree["categories_segments"]
    sizes = tree["categories_sizes"]
    members = {
        node: tree["categories"][start : start + size]
        for node, start, size in zip(
            tree["categories_nodes"], starts, sizes, strict=True
        )
    }
    return Tree(
        feature,
        np.nextafter(numbers, np.float32(-np.inf)),
        np.where(is_set, right, left),
        np.where(is_set, left, right),
        np.array(tree["default_left"], bool) ^ is_set,
        weight * numbers,
        target,
        members,
    )


def _training_categories(saved: dict[str, Any], position: int) -> list[Any]:
    """Return a column's categories, or none if the model does not hold them whole."""
    encoded = saved.get("cats", {}).get("enc")
    if not encoded:
        return []
    values = encoded[position]["values"]
    if "offsets" not in encoded[position]:
        return values
    # XGBoost counts characters and stores bytes, which garbles all but ASCII.
    if min(values, default=0) < 0:
        return []
    text = bytes(values).decode("ascii")
    return [text[a:b] for a, b in itertools.pairwise(encoded[position]["offsets"])]
