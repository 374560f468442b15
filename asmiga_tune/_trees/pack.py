"""Pack an ensemble of trees into a few bits a leaf, with nothing changed.

Trees that store their leaves alike form a group. The nodes of a group are listed level
by level, across its trees. Split r of all groups has the children 2r and 2r + 1, and a
bit of `shape` tells whether each is a split. The ones before a child then give its
number among the splits, and the zeros its number among the leaves, so no pointer is
stored. `rank` counts the ones before each word of `shape`. This is the level-order code
of Jacobson, "Space-efficient static trees and graphs" (1989).

Where each leaf is a float, those take most of the bytes, and speed comes first. If it
fits in a word with its condition and feature, a split has its `children` instead: four
times the ones up to and with its left child, plus the two bits of the shape.

Symmetric trees have no shape. They have a condition for each level, and their leaves
are listed tree by tree.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._trees.ensemble import Ensemble, Precision, Tree
from asmiga_tune._trees.pack_conditions import (
    Splits,
    condition_fields,
    input_fields,
    stored_missing,
    unpack_conditions,
)
from asmiga_tune._trees.pack_fields import (
    WORD,
    Code,
    Field,
    Fields,
    Packed,
    floats,
    plain,
    round_mantissa,
    shortest_between,
    side_by_side,
    size_of,
    whole,
)
from asmiga_tune._trees.pack_leaves import Leaves, smallest_grouping, unpack_leaves

__all__ = [
    "Packed",
    "pack",
    "packed_size",
    "round_mantissa",
    "shortest_between",
    "unpack",
]

# What an ensemble says besides its trees. C has it as code, or as text.
_FACTS = ("n_features", "link", "precision", "score_scale", "threshold")


class _Nodes(NamedTuple):
    """The nodes that rows can reach, level by level. `place` is among all nodes."""

    place: np.ndarray
    tree: np.ndarray
    level: np.ndarray
    is_split: np.ndarray


def pack(ensemble: Ensemble, precision: Precision = "float32") -> Packed:
    """Pack an ensemble. Its base, scale and leaves are rounded to `precision`."""
    fields, n_values = _fields(ensemble, precision)
    return Packed.of(
        fields,
        n_values=n_values,
        categories={int(k): list(each) for k, each in ensemble.categories.items()},
        refuses_unknown=ensemble.refuses_unknown,
        **{name: getattr(ensemble, name) for name in _FACTS},
    )


def packed_size(ensemble: Ensemble) -> int:
    """Return the bytes that `pack` would write."""
    return size_of(_fields(ensemble, "float32")[0])


def unpack(packed: Packed) -> Ensemble:
    """Return an ensemble that predicts the same, with its trees in another order."""
    n_trees = packed["n_trees"]
    if "depth" in packed.codes:
        nodes, splits = _symmetric_nodes(np.repeat(packed["depth"], n_trees))
        conditions = unpack_conditions(packed).at(splits)
        counts = n_trees << packed["depth"]
    else:
        nodes = _shaped_nodes(_shape(packed), n_trees, packed["n_splits"])
        conditions = unpack_conditions(packed)
        counts = n_trees + packed["n_splits"]
    values = unpack_leaves(packed, counts, packed.facts["n_values"])
    targets = np.repeat(packed["target"], n_trees)
    return Ensemble(
        _trees(*nodes, conditions, values, targets),
        base=packed["base"].astype(float),
        scale=float(packed["scale"][0]),
        missing=stored_missing(packed),
        **{k: packed.facts[k] for k in (*_FACTS, "categories", "refuses_unknown")},
    )


def _fields(ensemble: Ensemble, precision: Precision) -> tuple[Fields, int]:
    """Return the fields, and how many values a leaf has."""
    sums = np.zeros(np.size(ensemble.base))
    trees = []
    for tree in ensemble.trees:
        if tree.left[0] >= 0:
            trees.append(tree)
        else:
            sums[tree.target : tree.target + tree.values[0].size] += tree.values[0]
    n_values = trees[0].values[0].size if trees else 1
    targets = np.array([tree.target for tree in trees], np.int64)
    nodes = _reachable(trees)
    splits = _splits(trees, nodes.place[nodes.is_split])
    by_tree = np.argsort(nodes.tree[~nodes.is_split], kind="stable")
    values = _joined(trees, "values").reshape(-1, n_values)
    leaves = Leaves(
        values[nodes.place[~nodes.is_split][by_tree]].astype(float),
        np.bincount(nodes.tree[~nodes.is_split]),
    )
    firsts = _first_of_each_level(nodes, splits)
    owners = nodes.tree[nodes.is_split]
    depths = None if firsts is None else np.bincount(owners[firsts])
    grouping = smallest_grouping(leaves, targets, depths, precision)
    group = grouping.group

    if firsts is None:
        order = np.argsort(group[nodes.tree], kind="stable")
        shape = _shape_fields(nodes.is_split[order][nodes.level[order] > 0])
        split_order = np.argsort(group[owners], kind="stable")
        places = np.empty_like(by_tree)
        places[by_tree] = np.arange(len(by_tree))
        leaf_order = places[
            np.argsort(group[nodes.tree[~nodes.is_split]], kind="stable")
        ]
    else:
        shape = {}
        split_order = firsts[np.argsort(group[owners[firsts]], kind="stable")]
        leaf_order = np.argsort(np.repeat(group, leaves.counts), kind="stable")
    np.add.at(sums, targets[:, None] + np.arange(n_values), grouping.offsets)
    base = np.ravel(ensemble.base) + ensemble.scale * sums
    fields = {
        **shape,
        **grouping.header,
        **condition_fields(splits.at(split_order), is_quick="value" in grouping.body),
        **grouping.in_order(leaf_order, n_values),
        **input_fields(ensemble),
        "base": floats(base.astype(precision)),
        "scale": plain(np.array(ensemble.scale, precision)),
    }
    has_floats = "leaf" in fields and fields["leaf"].code.kind == "position"
    is_quick = has_floats and "shape" in fields
    return _with_children(fields) if is_quick else fields, n_values


def _with_children(fields: Fields) -> Fields:
    shape = fields["shape"].bits
    children = whole(4 * np.cumsum(shape)[::2] + shape[::2] + 2 * shape[1::2])
    by_split = {name: fields[name] for name in ("condition", "split_feature")}
    if (joined := side_by_side(by_split | {"children": children})) is None:
        return fields
    return {k: v for k, v in (fields | joined).items() if k not in ("shape", "rank")}


def _shape(packed: Packed) -> np.ndarray:
    if "shape" in packed.codes:
        return packed["shape"] > 0
    return (packed["children"][:, None] & [1, 2]).ravel() > 0


def _joined(trees: Sequence[Tree], name: str) -> np.ndarray:
    return np.concatenate([getattr(tree, name) for tree in trees] or [np.zeros(0, int)])


def _reachable(trees: Sequence[Tree]) -> _Nodes:
    sizes = np.array([len(tree.left) for tree in trees], np.int64)
    roots = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(len(trees)), sizes)
    left = _joined(trees, "left")
    children = np.column_stack([left, _joined(trees, "right")]) + roots[owner, None]
    levels = [roots]
    while len(levels[-1]):
        levels.append(children[levels[-1][left[levels[-1]] >= 0]].ravel())
    index = np.concatenate(levels)
    level = np.repeat(np.arange(len(levels)), [len(each) for each in levels])
    return _Nodes(index, owner[index], level, left[index] >= 0)


def _splits(trees: Sequence[Tree], index: np.ndarray) -> Splits:
    in_set = np.full(sum(len(tree.left) for tree in trees), -1)
    numbers: dict[tuple[int, ...], int] = {}
    start = 0
    for tree in trees:
        for node, members in tree.members.items():
            key = tuple(sorted(np.asarray(members, int).tolist()))
            in_set[start + node] = numbers.setdefault(key, len(numbers))
        start += len(tree.left)
    return Splits(
        _joined(trees, "feature")[index].astype(np.int64),
        np.where(in_set[index] < 0, _joined(trees, "threshold")[index] + 0.0, 0),
        _joined(trees, "missing_goes_left")[index] == 0,
        in_set[index],
        [np.array(key, np.int64) for key in numbers],
    )


def _first_of_each_level(nodes: _Nodes, splits: Splits) -> np.ndarray | None:
    """Return a split of each level, tree by tree, if all the trees are symmetric."""
    is_first = (np.diff(nodes.tree, prepend=-1) | np.diff(nodes.level, prepend=0)) != 0
    if (~is_first[1:] & (nodes.is_split[1:] != nodes.is_split[:-1])).any():
        return None
    is_first = is_first[nodes.is_split]
    if any((~is_first[1:] & (each[1:] != each[:-1])).any() for each in splits[:4]):
        return None
    firsts = np.flatnonzero(is_first)
    return firsts[np.argsort(nodes.tree[nodes.is_split][firsts], kind="stable")]


def _shape_fields(is_split: np.ndarray) -> Fields:
    ranks = np.cumsum(is_split) - is_split
    return {
        "shape": Field(Code("whole", len(is_split), 1), is_split),
        "rank": whole(ranks[::WORD]),
    }


def _shaped_nodes(
    shape: np.ndarray, n_trees: np.ndarray, n_splits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tree of each node and whether it is a split, in the stored order."""
    places = np.repeat(2 * (np.cumsum(n_splits) - n_splits), n_trees)
    is_split = np.insert(shape, places, True)
    is_root = np.insert(np.zeros_like(shape), places, True)
    ancestor = np.arange(len(is_split))
    ancestor[~is_root] = np.repeat(np.flatnonzero(is_split), 2)
    while not is_root[ancestor].all():
        ancestor = ancestor[ancestor]
    return (np.cumsum(is_root) - 1)[ancestor], is_split


def _symmetric_nodes(
    depths: np.ndarray,
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """Return the same for symmetric trees, and the number of each split's level."""
    sizes = (2 << depths) - 1
    tree = np.repeat(np.arange(len(depths)), sizes)
    place = np.arange(len(tree)) - (np.cumsum(sizes) - sizes)[tree]
    level = np.frexp(place + 1)[1] - 1
    is_split = level < depths[tree]
    return (tree, is_split), (level + (np.cumsum(depths) - depths)[tree])[is_split]


def _trees(
    owner: np.ndarray,
    is_split: np.ndarray,
    splits: Splits,
    leaves: np.ndarray,
    targets: np.ndarray,
) -> list[Tree]:
    """Gather each tree's nodes, which stay in level order."""
    order = np.argsort(owner, kind="stable")

    def spread(values: np.ndarray, where: np.ndarray = is_split) -> np.ndarray:
        full = np.zeros((len(where), *values.shape[1:]), values.dtype)
        full[where] = values
        return full[order]

    sizes = np.bincount(owner)
    ends = np.cumsum(sizes)
    has_children = is_split[order]
    before = np.cumsum(has_children) - has_children
    left = 2 * (before - np.repeat(before[ends - sizes], sizes)) + 1
    arrays = [
        spread(splits.feature),
        spread(splits.threshold),
        np.where(has_children, left, -1),
        np.where(has_children, left + 1, -1),
        spread(~splits.missing_right),
        spread(leaves[:, 0] if leaves.shape[1] == 1 else leaves, ~is_split),
    ]
    in_set = spread(splits.in_set + 1) - 1
    trees = []
    for start, end, target in zip(ends - sizes, ends, targets.tolist(), strict=True):
        own = in_set[start:end]
        members: dict[int, Any] = {}
        if splits.sets:
            members = {int(k): splits.sets[own[k]] for k in np.flatnonzero(own >= 0)}
        feature, threshold, lefts, rights, missing, values = (
            array[start:end] for array in arrays
        )
        trees.append(
            Tree(feature, threshold, lefts, rights, missing, values, target, members)
        )
    return trees
