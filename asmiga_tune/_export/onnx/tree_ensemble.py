"""Write the trees of any library as one TreeEnsemble node.

skl2onnx and onnxmltools use the older operators, which take over twice the bytes, and
walk the nodes in Python, which takes as long as a small fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.graph import ML, Column, Graph, Kind
from asmiga_tune._export.program import Model
from asmiga_tune._models.interface import is_a
from asmiga_tune._trees.ensemble import Ensemble, Tree, float32_thresholds

_AT_MOST = 0
_MEMBER = 6
# From here on, float32 cannot hold a threshold between two whole numbers.
_LARGEST_HALF = 2.0**23
# The largest expected share of rows that float32 may move across a threshold.
_MOST_MOVED = 2e-4


def margins(graph: Graph, columns: Sequence[Column], model: Model) -> str:
    """Return what an ensemble gives its link, as float64."""
    record: Any = model.record
    tensor, kind, is_rounded = _features(graph, columns, model)
    tensor = _as_trees_read(graph, tensor, kind, record)
    total = graph.cast(_sums(graph, tensor, kind, is_rounded, record.trees), np.float64)
    if record.is_average and record.n_rounds > 1:
        # Whole votes add up exactly, so ties and thresholds then fall as in Python.
        divisor = float(f"{1 / record.scale:.15g}")
        total = graph.add("Div", total, np.float64(divisor))
    elif record.scale != 1:
        total = graph.add("Mul", total, np.float64(record.scale))
    if np.any(record.base):
        total = graph.add("Add", total, record.base.astype(np.float64))
    return total


def _features(
    graph: Graph, columns: Sequence[Column], model: Model
) -> tuple[str, Kind, bool]:
    """Return what the trees read, its type, and whether it is rounded to float32."""
    record: Any = model.record
    is_wide = record.precision == "float64"
    # Values on a grid often lie exactly at a split. Rounding keeps them on their side
    # of it, but not if it comes before a step such as a scaler.
    is_delicate = any(column.is_computed for column in columns)
    if is_wide:
        is_delicate = is_delicate or _is_float32_too_coarse(record.trees)
    elif is_a(model.estimator, "lightgbm.LGBMModel"):
        # It compares in float64 where it is given that, so its files take that too.
        is_delicate = _is_float32_too_coarse(record.trees)
    graph.needs_float64 |= is_delicate
    if is_wide and is_delicate:
        return graph.matrix(columns, "float64"), "float64", False
    rounded = graph.matrix(columns, "float32")
    if graph.needs_float64_leaves and not record.sums_in_float32:
        return graph.cast(rounded, np.float64), "float64", True
    return rounded, "float32", True


def _as_trees_read(graph: Graph, tensor: str, kind: Kind, record: Ensemble) -> str:
    """Turn the numbers that count as missing into NaN, and cut fractions off codes."""
    for number, features in record.missing.items():
        markers = np.full(record.n_features, np.nan, kind)
        markers[[*features]] = number
        if len(features) == record.n_features:
            markers = markers[:1]
        is_marker = graph.add("Equal", tensor, markers)
        tensor = graph.add("Where", is_marker, np.array(np.nan, kind), tensor)
    is_code = np.zeros(record.n_features, bool)
    for tree in record.trees:
        if tree.members:
            is_code[tree.feature[[*tree.members]]] = True
    if is_code.any():
        size = graph.add("Floor", graph.add("Abs", tensor))
        whole = graph.add("Mul", graph.add("Sign", tensor), size)
        tensor = graph.add("Where", is_code, whole, tensor)
    return tensor


def _sums(
    graph: Graph, tensor: str, kind: Kind, is_rounded: bool, trees: Sequence[Tree]
) -> str:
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
        attributes["membership_values"] = np.concatenate(sets).astype(kind)

    weights = joined("values")[is_leaf].astype(kind)
    targets = [tree.target for tree in trees]
    table = None
    if weights.ndim == 2:
        # A leaf holds one number, so each tree gives a position in a table.
        table, weights = np.unique(weights, axis=0, return_inverse=True)
        targets = list(range(len(trees)))
    thresholds = joined("threshold")[splits]
    if is_rounded:
        thresholds = float32_thresholds(thresholds)
    output = graph.add(
        "TreeEnsemble",
        tensor,
        domain=ML,
        n_targets=max(targets) + 1,
        tree_roots=number[starts],
        nodes_featureids=joined("feature")[splits].astype(int),
        nodes_modes=modes,
        nodes_splits=thresholds.astype(kind),
        nodes_truenodeids=number[left],
        nodes_trueleafs=is_leaf[left],
        nodes_falsenodeids=number[right],
        nodes_falseleafs=is_leaf[right],
        leaf_targetids=np.repeat(targets, sizes)[is_leaf],
        leaf_weights=weights.ravel().astype(kind),
        **attributes,
    )
    if table is None:
        return output
    rows = graph.add("Gather", table, graph.cast(output, np.int32))
    return graph.add("ReduceSum", rows, np.array([1], np.int64), keepdims=0)


def _as_stump(leaf: Tree) -> Tree:
    """Give a lone leaf a split that changes nothing, since a root must be one."""
    zeros = np.zeros(3, int)
    return replace(
        leaf,
        feature=zeros,
        threshold=np.zeros(3, leaf.threshold.dtype),
        left=np.array([1, -1, -1]),
        right=np.array([2, -1, -1]),
        missing_goes_left=zeros,
        values=leaf.values[zeros],
    )


def _is_float32_too_coarse(trees: Sequence[Tree]) -> bool:
    """Tell whether thresholds are large or dense, as for dates and coordinates."""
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
