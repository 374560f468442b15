"""LightGBM's estimators, read from its text format."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.graph import NotConvertibleError, columns_of
from asmiga_tune._export.onnx.interface import (
    Link,
    Prediction,
    Table,
    from_margins,
    predictor_to_onnx,
)
from asmiga_tune._export.onnx.tree_ensemble import (
    Features,
    Tree,
    as_codes,
    margins,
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


@predictor_to_onnx.register("lightgbm.LGBMModel")
def _booster(model: Any, table: Table) -> Prediction:
    graph = table.graph
    booster = model.booster_
    header, trees, takes_zero_as_missing = table.parse(_parse, booster)
    trees = trees[: booster.num_trees()]

    columns = list(table.columns)
    known = zip(table.categories(), booster.pandas_categorical or (), strict=False)
    for position, categories in known:
        columns[position] = as_codes(graph, columns[position], categories)
    if isinstance(table.sample, np.ndarray) and table.sample.dtype != np.float64:
        # LightGBM turns any other array into float32, even one of whole numbers.
        columns = columns_of(graph.matrix(columns, "float32"), len(columns), "float32")
    features = Features.of(graph, columns, float64_trees=trees)
    if any(takes_zero_as_missing[: len(trees)]):
        features = features.with_missing(graph, 0)

    objective = header.get("objective", "")
    scale = 1.0
    if "average_output" in header:
        scale = int(header["num_tree_per_iteration"]) / len(trees)
    if steepness := re.search(r"sigmoid:(\S+)", objective):
        scale *= float(steepness[1])
    sums = margins(graph, features, trees)
    total = sums if scale == 1 else graph.add("Mul", sums, np.float64(scale))
    name, *options = objective.split(" ")
    link = "square" if "sqrt" in options else _LINKS.get(name, "identity")
    return replace(from_margins(model, graph, total, link), scores=sums)


def _parse(booster: Any) -> tuple[dict[str, str], list[Tree], list[bool]]:
    """Return the header, the trees, and whether each of them takes 0 as missing."""
    # Like `predict`, the text ends at the best round of an early-stopped model.
    text = booster.model_to_string().partition("\nend of trees")[0]
    header, *blocks = map(_fields, text.split("\nTree="))
    if any(block.get("is_linear") == "1" for block in blocks):
        raise NotConvertibleError("its leaves are linear. Set linear_tree=False.")
    takes_zero_as_missing = [
        any(int(each) & _ZERO_IS_MISSING for each in {*block["decision_type"].split()})
        for block in blocks
    ]
    trees = _trees(blocks, int(header["num_tree_per_iteration"]))
    return header, trees, takes_zero_as_missing


def _fields(block: str) -> dict[str, str]:
    lines = (line.partition("=") for line in block.split("\n"))
    return {name: value for name, _, value in lines}


def _trees(blocks: list[dict[str, str]], n_targets: int) -> list[Tree]:
    """Put the leaves after the splits. All trees are read at once, which is faster."""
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
    arrays = (
        read("split_feature"),
        threshold,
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
    return trees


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
