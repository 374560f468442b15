"""Write the trees of any library as one TreeEnsemble node.

skl2onnx and onnxmltools use the older operators, which take over twice the bytes, and
walk the nodes in Python, which takes as long as a small fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.graph import ML, Column, Graph, Kind, columns_of
from asmiga_tune._trees.ensemble import Tree

_AT_MOST = 0
_MEMBER = 6
# From here on, float32 cannot hold a threshold between two whole numbers.
_LARGEST_HALF = 2.0**23
# The largest expected share of rows that float32 may move across a threshold.
_MOST_MOVED = 2e-4


@dataclass(frozen=True)
class Features:
    """The tensor that trees read, and its type."""

    tensor: str
    kind: Kind

    @classmethod
    def of(
        cls,
        graph: Graph,
        columns: Sequence[Column],
        float64_trees: Sequence[Tree] = (),
        sums_in_float32: bool = False,
    ) -> "Features":
        """Join columns. A library that does not round to float32 gives its trees."""
        # Values on a grid often lie exactly at a split. Rounding keeps them on their
        # side of it, but not if it comes before a step such as a scaler.
        is_delicate = any(column.is_computed for column in columns)
        is_delicate = is_delicate or _is_float32_too_coarse(float64_trees)
        graph.needs_float64 |= is_delicate
        if float64_trees and (is_delicate or graph.needs_float64_leaves):
            return cls(graph.matrix(columns, "float64"), "float64")
        rounded = graph.matrix(columns, "float32")
        if graph.needs_float64_leaves and not sums_in_float32:
            return cls(graph.cast(rounded, np.float64), "float64")
        return cls(rounded, "float32")

    def with_missing(self, graph: Graph, value: float) -> "Features":
        """Replace a value by NaN."""
        is_value = graph.add("Equal", self.tensor, np.array(value, self.kind))
        tensor = graph.add("Where", is_value, np.array(np.nan, self.kind), self.tensor)
        return replace(self, tensor=tensor)


def sum_of_trees(graph: Graph, features: Features, trees: Sequence[Tree]) -> str:
    """Return the sums of the leaves that each row reaches, by output."""
    trees = [tree if tree.left[0] >= 0 else _as_stump(tree) for tree in trees]
    sizes = [len(tree.left) for tree in trees]
    starts = np.cumsum([0, *sizes[:-1]])

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(tree, name) for tree in trees])

    is_leaf = joined("left") < 0
    splits = np.flatnonzero(~is_leaf)
    # The operator numbers the splits and the leaves separately.
    number = np.where(is_leaf, np.cumsum(is_leaf), np.cumsum(~is_leaf)) - 1
    left = (joined("left") + np.repeat(starts, sizes))[splits]
    right = (joined("right") + np.repeat(starts, sizes))[splits]
    attributes = {}
    if (missing := joined("missing_goes_left")[splits].astype(bool)).any():
        attributes["nodes_missing_value_tracks_true"] = missing
    modes = np.full(len(splits), _AT_MOST, np.uint8)
    sets = []
    for start, tree in zip(starts, trees, strict=True):
        for node in sorted(tree.members):
            modes[number[start + node]] = _MEMBER
            # No category is negative, so -1 stands in for an empty set.
            sets += [tree.members[node] if len(tree.members[node]) else [-1], [np.nan]]
    if sets:
        attributes["membership_values"] = np.concatenate(sets).astype(features.kind)

    weights = joined("values")[is_leaf].astype(features.kind)
    targets = [tree.target for tree in trees]
    table = None
    if weights.ndim == 2:
        # A leaf holds one number, so each tree gives a position in a table.
        table, weights = np.unique(weights, axis=0, return_inverse=True)
        targets = list(range(len(trees)))
    with np.errstate(over="ignore"):
        thresholds = joined("threshold")[splits].astype(features.kind)
    output = graph.add(
        "TreeEnsemble",
        features.tensor,
        domain=ML,
        n_targets=max(targets) + 1,
        tree_roots=number[starts],
        nodes_featureids=joined("feature")[splits].astype(int),
        nodes_modes=modes,
        nodes_splits=thresholds,
        nodes_truenodeids=number[left],
        nodes_trueleafs=is_leaf[left],
        nodes_falsenodeids=number[right],
        nodes_falseleafs=is_leaf[right],
        leaf_targetids=np.repeat(targets, sizes)[is_leaf],
        leaf_weights=weights.ravel().astype(features.kind),
        **attributes,
    )
    if table is None:
        return output
    rows = graph.add("Gather", table, graph.cast(output, np.int32))
    return graph.add("ReduceSum", rows, np.array([1], np.int64), keepdims=0)


def margins(
    graph: Graph,
    features: Features,
    trees: Sequence[Tree],
    base: Any = 0,
    scale: float = 1,
) -> str:
    """Return `scale` times the sums of the trees, plus `base`, as float64."""
    total = graph.cast(sum_of_trees(graph, features, trees), np.float64)
    if scale != 1:
        total = graph.add("Mul", total, np.float64(scale))
    if np.any(base):
        total = graph.add("Add", total, np.ravel(base).astype(np.float64))
    return total


def as_codes(
    graph: Graph, column: Column, categories: Sequence[Any], allows_unknown: bool = True
) -> Column:
    """Replace each value by its position. Missing and unknown ones become NaN.

    If None is among the categories, missing values get its position.
    """
    gap = categories.index(None) if None in categories else np.nan
    codes = [*range(len(categories)), gap, *([np.nan] if allows_unknown else [])]
    tensor = graph.look_up(column, [*categories, None], np.array(codes, np.float32))
    return columns_of(tensor, 1, "float32")[0]


def set_bits(words: Any) -> np.ndarray:
    """Return the members of a set that is kept as 32-bit words."""
    octets = np.asarray(words, "<u4").view(np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little"))


def _as_stump(leaf: Tree) -> Tree:
    """Give a lone leaf a split that changes nothing, since a root must be one."""
    zeros = np.zeros(3, int)
    return replace(
        leaf,
        feature=zeros,
        threshold=zeros,
        left=np.array([1, -1, -1]),
        right=np.array([2, -1, -1]),
        missing_goes_left=zeros,
        values=leaf.values[zeros],
    )


def _is_float32_too_coarse(trees: Sequence[Tree]) -> bool:
    """Tell whether thresholds are large or dense, as for dates and coordinates."""
    if not trees:
        return False
    is_split = np.concatenate([tree.left for tree in trees]) >= 0
    features = np.concatenate([tree.feature for tree in trees])
    thresholds = np.concatenate([tree.threshold for tree in trees])
    # A split that only sets missing values apart has a huge or infinite threshold.
    is_split &= abs(thresholds) < np.finfo(np.float32).max
    features = features[is_split]
    thresholds = thresholds[is_split]
    moved = 0.0
    for feature in np.unique(features):
        own = np.unique(thresholds[features == feature])
        if abs(own).max() >= _LARGEST_HALF:
            return True
        if len(own) > 1:
            moved += np.spacing(abs(own).astype(np.float32)).sum() / np.ptp(own) / 2
    return bool(moved > _MOST_MOVED)
