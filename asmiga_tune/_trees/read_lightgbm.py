"""Read LightGBM's estimators, from its text format."""

import re
from typing import Any

import numpy as np

from asmiga_tune._trees.ensemble import Ensemble, Link, Tree, rounded_down
from asmiga_tune._trees.read import (
    NotConvertibleError,
    float32_columns,
    frame_categories,
    record_of,
    set_bits,
)

_LINKS: dict[str, Link] = {
    "poisson": "exp",
    "gamma": "exp",
    "tweedie": "exp",
    "binary": "logistic",
    "cross_entropy": "logistic",
    "cross_entropy_lambda": "softplus",
    "multiclass": "softmax",
    "multiclassova": "logistic",
}
# The bits of a split's "decision_type". With neither of the last two, NaN counts as 0.
_CATEGORICAL, _DEFAULT_LEFT, _ZERO_IS_MISSING, _NAN_IS_MISSING = 1, 2, 4, 8


@record_of.register("lightgbm.LGBMModel")
def _booster(model: Any, X: Any, whole: Ensemble | None) -> Ensemble:
    booster = model.booster_
    if whole is not None:
        return whole.first(min(booster.current_iteration(), whole.n_rounds))
    # Like `predict`, the text ends at the best round of an early-stopped model.
    text = booster.model_to_string().partition("\nend of trees")[0]
    header, *blocks = map(_fields, text.split("\nTree="))
    if any(block.get("is_linear") == "1" for block in blocks):
        raise NotConvertibleError("its leaves are linear. Set linear_tree=False.")
    n_features = booster.num_feature()
    n_outputs = int(header["num_tree_per_iteration"])
    # LightGBM turns any other array into float32, even one of whole numbers.
    is_rounded = isinstance(X, np.ndarray) and X.dtype != np.float64
    is_float32 = float32_columns(X, n_features) | is_rounded
    trees, with_zero = _trees(blocks, n_outputs, is_float32)

    objective = header.get("objective", "")
    is_average = "average_output" in header
    scale = n_outputs / len(trees) if is_average else 1.0
    if steepness := re.search(r"sigmoid:(\S+)", objective):
        scale *= float(steepness[1])
    name, *options = objective.split(" ")
    known = zip(frame_categories(X), booster.pandas_categorical or (), strict=False)
    return Ensemble(
        trees,
        n_features,
        np.zeros(n_outputs),
        scale,
        "square" if "sqrt" in options else _LINKS.get(name, "identity"),
        categories=dict(known),
        missing={0.0: with_zero} if with_zero else {},
        precision="float32" if is_float32.all() else "float64",
        trees_per_round=n_outputs,
        is_average=is_average,
        score_scale=1 / scale,
    )


def _fields(block: str) -> dict[str, str]:
    lines = (line.partition("=") for line in block.split("\n"))
    return {name: value for name, _, value in lines}


def _trees(
    blocks: list[dict[str, str]], n_targets: int, is_float32: np.ndarray
) -> tuple[list[Tree], list[int]]:
    """Return the trees, and the features in which they take 0 as missing.

    The leaves come after the splits. All trees are read at once, which is faster.
    """
    n_splits = np.array([int(block["num_leaves"]) - 1 for block in blocks])
    bounds = np.cumsum([0, *(2 * n_splits + 1)])
    sizes = np.diff(bounds)
    first_leaf = np.repeat(n_splits, sizes)
    is_split = np.arange(bounds[-1]) - np.repeat(bounds[:-1], sizes) < first_leaf

    def read(name: str, nodes: np.ndarray = is_split, dtype: type = int) -> np.ndarray:
        values: np.ndarray = np.zeros(len(nodes), dtype)
        text = " ".join(block[name] for block in blocks)
        values[nodes] = np.fromstring(text, dtype, sep=" ")
        return values

    def children(name: str) -> np.ndarray:
        # LightGBM numbers the leaves -1, -2 and so on.
        child = read(name)
        return np.where(is_split, np.where(child < 0, first_leaf + ~child, child), -1)

    decision = read("decision_type")
    threshold = read("threshold", dtype=float)
    is_categorical = decision & _CATEGORICAL > 0
    has_default = decision & (_ZERO_IS_MISSING | _NAN_IS_MISSING) > 0
    missing = np.where(has_default, decision & _DEFAULT_LEFT > 0, threshold >= 0)
    features = read("split_feature")
    arrays = (
        features,
        np.where(is_float32[features], rounded_down(threshold), threshold),
        children("left_child"),
        children("right_child"),
        missing & ~is_categorical,
        read("leaf_value", ~is_split, float),
    )
    trees = []
    for k, block in enumerate(blocks):
        nodes = slice(bounds[k], bounds[k + 1])
        members = _members(block, threshold[nodes], is_categorical[nodes])
        feature, bound, left, right, goes_left, values = (a[nodes] for a in arrays)
        trees.append(
            Tree(feature, bound, left, right, goes_left, values, k % n_targets, members)
        )
    takes_zero = (decision & _ZERO_IS_MISSING > 0) & ~is_categorical
    return trees, np.unique(features[takes_zero]).tolist()


def _members(
    block: dict[str, str], threshold: np.ndarray, is_categorical: np.ndarray
) -> dict[int, np.ndarray]:
    """Return the categories that go left, by node. A threshold numbers their set."""
    if "cat_threshold" not in block:
        return {}
    words = np.fromstring(block["cat_threshold"], np.int64, sep=" ")
    sets = np.split(words, np.fromstring(block["cat_boundaries"], int, sep=" ")[1:])
    nodes = np.flatnonzero(is_categorical).tolist()
    return {node: set_bits(sets[int(threshold[node])]) for node in nodes}
