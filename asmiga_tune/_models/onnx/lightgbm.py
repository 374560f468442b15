"""LightGBM's estimators, read from its text format."""

import re
from typing import Any

import numpy as np

from asmiga_tune._models.onnx.graph import NotConvertibleError, columns_of
from asmiga_tune._models.onnx.interface import (
    Link,
    Prediction,
    Table,
    from_margins,
    predictor_to_onnx,
)
from asmiga_tune._models.onnx.tree_ensemble import (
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
}
# The bits of a split's "decision_type". With neither of the last two, NaN counts as 0.
_CATEGORICAL, _DEFAULT_LEFT, _ZERO_IS_MISSING, _NAN_IS_MISSING = 1, 2, 4, 8


@predictor_to_onnx.register("lightgbm.LGBMModel")
def _booster(model: Any, table: Table) -> Prediction:
    graph, booster = table.graph, model.booster_
    # Like `predict`, the text ends at the best round of an early-stopped model.
    text = booster.model_to_string().partition("\nend of trees")[0]
    header, *blocks = map(_fields, text.split("\nTree="))
    if any(block.get("is_linear") == "1" for block in blocks):
        raise NotConvertibleError("its leaves are linear. Set linear_tree=False.")
    n_targets = int(header["num_tree_per_iteration"])
    trees = [_tree(block, k % n_targets) for k, block in enumerate(blocks)]

    columns = list(table.columns)
    known = zip(table.categories(), booster.pandas_categorical or (), strict=False)
    for position, categories in known:
        columns[position] = as_codes(graph, columns[position], categories)
    if isinstance(table.sample, np.ndarray) and table.sample.dtype != np.float64:
        # LightGBM turns any other array into float32, even one of whole numbers.
        columns = columns_of(graph.matrix(columns, "float32"), len(columns), "float32")
    features = Features.of(graph, columns, float64_trees=trees)
    decisions = " ".join(block["decision_type"] for block in blocks)
    if any(int(each) & _ZERO_IS_MISSING for each in set(decisions.split())):
        features = features.with_missing(graph, 0)

    objective = header.get("objective", "")
    scale = n_targets / len(trees) if "average_output" in header else 1.0
    if steepness := re.search(r"sigmoid:(\S+)", objective):
        scale *= float(steepness[1])
    total = margins(graph, features, trees, scale=scale)
    link = _LINKS.get(objective.partition(" ")[0], "identity")
    return from_margins(model, graph, total, link)


def _fields(block: str) -> dict[str, str]:
    lines = (line.partition("=") for line in block.split("\n"))
    return {name: value for name, _, value in lines}


def _tree(block: dict[str, str], target: int) -> Tree:
    """Put the leaves after the splits. LightGBM numbers them -1, -2 and so on."""

    def read(name: str, dtype: type = np.int64) -> np.ndarray:
        return np.fromstring(block[name], dtype, sep=" ")

    leaves = read("leaf_value", float)
    n_splits = len(leaves) - 1

    def children(name: str) -> np.ndarray:
        child = read(name)
        return padded(np.where(child < 0, n_splits + ~child, child))

    def padded(array: np.ndarray) -> np.ndarray:
        return np.concatenate([array[:n_splits], np.full(len(leaves), -1)])

    decision = read("decision_type")
    threshold = read("threshold", float)
    has_default = decision & (_ZERO_IS_MISSING | _NAN_IS_MISSING) > 0
    missing = np.where(has_default, decision & _DEFAULT_LEFT > 0, threshold >= 0)
    members = {}
    if len(categorical := np.flatnonzero(decision & _CATEGORICAL)):
        missing[categorical] = False
        sets = np.split(read("cat_threshold"), read("cat_boundaries")[1:])
        members = {int(k): set_bits(sets[int(threshold[k])]) for k in categorical}
    return Tree(
        padded(read("split_feature")),
        padded(threshold),
        children("left_child"),
        children("right_child"),
        padded(missing),
        np.concatenate([np.zeros(n_splits), leaves]),
        target,
        members,
    )
