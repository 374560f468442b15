"""All the trees of an ensemble in flat arrays, on which NumPy can work at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from asmiga_tune._trees.ensemble import Ensemble, Tree, float32_thresholds


@dataclass(frozen=True)
class Conditions:
    """What the splits ask, as in `Tree`. `members` has the sets, by condition."""

    feature: np.ndarray
    threshold: np.ndarray
    missing_goes_left: np.ndarray
    members: Mapping[int, np.ndarray]

    @cached_property
    def is_set(self) -> np.ndarray:
        """Which conditions ask for a set of categories."""
        return np.isin(np.arange(len(self.feature)), list(self.members))

    def distinct(self, asked: np.ndarray) -> tuple["Conditions", np.ndarray]:
        """Return those that are `asked`, each once, and their new positions."""
        sets: dict[bytes, int] = {}
        # Adding zero turns -0.0 into 0.0.
        numbers = (self.threshold + np.float32(0)).view(np.uint32).astype(np.int64)
        for condition, members in self.members.items():
            numbers[condition] = 2**32 + sets.setdefault(members.tobytes(), len(sets))
        keys = self.feature.astype(np.int64) << 34 | numbers << 1
        keys |= self.missing_goes_left
        _, first, positions = np.unique(keys[asked], True, True)
        kept = asked[first]
        kept_sets = np.flatnonzero(self.is_set[kept]).tolist()
        conditions = Conditions(
            self.feature[kept],
            self.threshold[kept],
            self.missing_goes_left[kept],
            {new: self.members[kept[new]] for new in kept_sets},
        )
        return conditions, positions


@dataclass(frozen=True)
class Nodes:
    """Trees one after the other, each in preorder, so a left child follows its parent.

    `condition` is by node, and -1 for a leaf. `values` has a row for each leaf, which
    is added to the outputs from its tree's entry in `targets` on.
    """

    conditions: Conditions
    condition: np.ndarray
    targets: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Nodes":
        """Return an ensemble's trees for float32 inputs, without base and scale."""
        trees = ensemble.trees
        sizes = [len(tree.left) for tree in trees]
        starts = np.cumsum([0, *sizes], dtype=np.int32)
        offsets = np.repeat(starts[:-1], sizes)

        def joined(name: str, dtype: type) -> np.ndarray:
            parts = [getattr(tree, name) for tree in trees] or [np.empty(0)]
            return np.concatenate(parts, dtype=dtype, casting="unsafe")

        left = joined("left", np.int32)
        is_split = left >= 0
        left[is_split] += offsets[is_split]
        right = joined("right", np.int32) + offsets
        old = _preorder(left, right, starts[:-1])
        is_split = is_split[old]
        leaves = old[~is_split]
        bounds = pairwise(np.searchsorted(offsets[leaves], starts))
        values = [
            tree.values[leaves[a:b] - start].reshape(b - a, -1)
            for tree, start, (a, b) in zip(trees, starts, bounds, strict=False)
        ]
        thresholds = [tree.threshold for tree in trees] or [np.empty(0, np.float32)]
        conditions, positions = Conditions(
            joined("feature", np.int32),
            float32_thresholds(np.concatenate(thresholds)),
            joined("missing_goes_left", bool),
            {
                start + node: np.unique(np.asarray(members, np.int64))
                for tree, start in zip(trees, starts.tolist(), strict=False)
                for node, members in tree.members.items()
            },
        ).distinct(old[is_split])
        condition = np.full(len(old), -1, np.int32)
        condition[is_split] = positions
        targets = np.array([tree.target for tree in trees], int)
        table = np.concatenate(values or [np.empty((0, 1))], dtype=np.float64)
        return cls(conditions, condition, targets, table)

    @property
    def n_trees(self) -> int:
        """The number of trees."""
        return len(self.targets)

    @property
    def n_splits(self) -> int:
        """The number of splits of all trees."""
        return len(self.values) - self.n_trees

    @cached_property
    def is_split(self) -> np.ndarray:
        """Which nodes are no leaves."""
        return self.condition >= 0

    @cached_property
    def _surplus(self) -> np.ndarray:
        """How many more splits than leaves come before each node, and in all."""
        steps = self.is_split.astype(np.int8) * 2 - 1
        return np.concatenate([[0], steps.cumsum(dtype=np.int32)], dtype=np.int32)

    @cached_property
    def roots(self) -> np.ndarray:
        """Each tree's first node, and then the number of nodes."""
        # Only a whole tree has more leaves than splits.
        least = np.minimum.accumulate(self._surplus)
        return np.searchsorted(-least, np.arange(self.n_trees + 1, dtype=np.int32))

    @cached_property
    def right(self) -> np.ndarray:
        """Each split's right child, which is the next node with the same surplus."""
        surplus = self._surplus[:-1]
        # Short integers sort far faster, and wrapping around does no harm.
        order = np.argsort(surplus.astype(np.int16), kind="stable")
        right = np.empty(len(order), np.int32)
        right[order[:-1]] = order[1:]
        right[~self.is_split] = -1
        return right

    @cached_property
    def first_leaves(self) -> np.ndarray:
        """Each tree's first row in `values`, and then the number of leaves."""
        return (self.roots + np.arange(len(self.roots))) // 2

    @cached_property
    def levels(self) -> list[np.ndarray]:
        """The splits at each depth, from the roots down."""
        levels = []
        level = self.roots[:-1]
        while len(level := level[self.is_split[level]]):
            levels.append(level)
            level = np.column_stack([level + 1, self.right[level]]).ravel()
        return levels

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether each level of each tree has one condition, or only leaves."""
        splits = np.flatnonzero(self.is_split)
        right = self.right[splits]
        left = splits + 1
        # It is enough that both sides of every split have the same leftmost path.
        while len(left):
            if (self.condition[left] != self.condition[right]).any():
                return False
            is_deep = self.is_split[left]
            left = left[is_deep] + 1
            right = right[is_deep] + 1
        return True

    def summed(self, by_leaf: np.ndarray) -> np.ndarray:
        """Return for each node the sum over the leaves below it."""
        sums = np.zeros((len(self.right), *by_leaf.shape[1:]), by_leaf.dtype)
        sums[~self.is_split] = by_leaf
        for level in reversed(self.levels):
            sums[level] = sums[level + 1] + sums[self.right[level]]
        return sums

    def holding(self, values: np.ndarray) -> "Nodes":
        """Return the same trees with other values, and all that is known of them."""
        nodes = replace(self, values=values)
        vars(nodes).update(vars(self), values=values)
        return nodes

    def asking(self, conditions: Conditions) -> "Nodes":
        """Return the trees with their conditions changed, and equal ones united."""
        conditions, positions = conditions.distinct(self.condition[self.is_split])
        condition = self.condition.copy()
        condition[self.is_split] = positions
        return replace(self, conditions=conditions, condition=condition)

    def trees(self) -> list[Tree]:
        """Return the trees as records."""
        conditions = self.conditions
        starts = np.repeat(self.roots[:-1], np.diff(self.roots))
        values = np.zeros((len(starts), self.values.shape[1]), self.values.dtype)
        values[~self.is_split] = self.values
        # The entry that is appended serves the leaves, whose condition is -1.
        arrays = (
            np.append(conditions.feature, np.int32(0))[self.condition],
            np.append(conditions.threshold, np.float32(0))[self.condition],
            np.where(self.is_split, np.arange(1, len(starts) + 1) - starts, -1),
            np.where(self.is_split, self.right - starts, -1),
            np.append(conditions.missing_goes_left, False)[self.condition],
            values[:, 0] if values.shape[1] == 1 else values,
        )
        trees = []
        for (a, b), target in zip(pairwise(self.roots), self.targets, strict=True):
            feature, threshold, left, right, missing, own = (x[a:b] for x in arrays)
            trees.append(
                Tree(feature, threshold, left, right, missing, own, int(target))
            )
        is_set = np.append(conditions.is_set, False)[self.condition]
        sets = np.flatnonzero(is_set)
        for node, tree in zip(
            sets, np.searchsorted(self.roots, sets, "right") - 1, strict=True
        ):
            members = conditions.members[self.condition[node]]
            trees[tree].members[int(node - starts[node])] = members
        return trees


def _preorder(left: np.ndarray, right: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """List the nodes that the roots reach, where a leaf's `left` is negative."""
    levels = []
    level = roots
    while len(level := level[left[level] >= 0]):
        levels.append(level)
        level = np.column_stack([left[level], right[level]]).ravel()
    size = np.ones(len(left), np.int32)
    for level in reversed(levels):
        size[level] += size[left[level]] + size[right[level]]
    position = np.full(len(left), -1, np.int32)
    position[roots] = np.cumsum(size[roots]) - size[roots]
    for level in levels:
        position[left[level]] = position[level] + 1
        position[right[level]] = position[level] + 1 + size[left[level]]
    reached = np.flatnonzero(position >= 0)
    order = np.empty(len(reached), np.int32)
    order[position[reached]] = reached
    return order
