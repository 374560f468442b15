"""Rank the splits of all trees by their gain for a byte, and remove the weakest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asmiga_tune._trees.compact_refit import Draft
from asmiga_tune._trees.predict import leaf_type
from asmiga_tune._trees.predict_nodes import Nodes

# What a tree and a condition take, as multiples of a split with its leaf.
TREE_COST = 1.0
CONDITION_COST = 1.2


@dataclass(frozen=True)
class Pruner:
    """Prunes one draft to any number of splits.

    If `rounds` gives each tree's round, the last rounds go first.
    """

    draft: Draft
    rounds: np.ndarray | None = None

    @cached_property
    def _leaf_weights(self) -> np.ndarray:
        # A leaf that no row reaches still needs a share in a mean.
        curvature = self.draft.curvature
        return curvature + (1e-9 * curvature.mean() if curvature.any() else 1.0)

    @cached_property
    def gains(self) -> np.ndarray:
        """For each node, twice the loss that is added if its sides share a value."""
        nodes = self.draft.nodes
        splits = np.flatnonzero(nodes.is_split)
        gains = np.zeros(len(nodes.right))
        for own, values in zip(self._leaf_weights.T, nodes.values.T, strict=True):
            weights = nodes.summed(own)
            means = nodes.summed(own * values) / weights
            left, right = splits + 1, nodes.right[splits]
            share = weights[left] / weights[splits] * weights[right]
            gains[splits] += share * (means[left] - means[right]) ** 2
        return gains

    @cached_property
    def worth(self) -> np.ndarray:
        """For each node, the price of a split at which it is no longer kept.

        As in cost-complexity pruning, a weak split is carried by strong ones below it.
        """
        nodes = self.draft.nodes
        asked = nodes.condition[nodes.is_split]
        gains = self.gains.copy()
        costs = np.ones(len(gains))
        costs[nodes.is_split] += CONDITION_COST / np.bincount(asked)[asked]
        costs[nodes.roots[:-1]] += TREE_COST
        for level in reversed(nodes.levels):
            sides = level + 1, nodes.right[level]
            for children in sides:
                carries = (
                    gains[children] * costs[level] > gains[level] * costs[children]
                )
                gains[level] += carries * gains[children]
                costs[level] += carries * costs[children]
        worth = np.divide(gains, costs, out=gains)
        for level in nodes.levels:
            for children in (level + 1, nodes.right[level]):
                worth[children] = np.minimum(worth[children], worth[level])
        return worth

    @cached_property
    def order(self) -> np.ndarray:
        """The splits from the best to the worst, and each after its parent."""
        splits = np.flatnonzero(self.draft.nodes.is_split)
        keys = [-self.worth[splits]]
        if self.rounds is not None:
            keys.append(self.rounds_in_order)
        return splits[np.lexsort(keys)]

    @cached_property
    def rounds_in_order(self) -> np.ndarray:
        """The round of each split."""
        return np.repeat(self.rounds, np.diff(self.draft.nodes.first_leaves) - 1)

    def price(self, n_splits: int) -> float:
        """Return the worth of the best split that is dropped to leave `n_splits`."""
        if self.rounds is not None:
            return 0.0
        return float(self.worth[self.order[n_splits:][:1]].sum())

    def pruned(self, n_splits: int, with_rows: bool = True) -> Draft:
        """Return the draft with its best splits. A merged leaf gets the weighted mean.

        Without `with_rows`, the result has no leaves and margins of rows.
        """
        draft = self.draft
        old = draft.nodes
        if not old.n_trees:
            return draft
        splits = self.order[:n_splits]
        condition = np.full(len(old.condition), -1, np.int32)
        condition[splits] = old.condition[splits]
        is_kept = np.zeros(len(condition), bool)
        for kept in (old.roots[:-1], splits + 1, old.right[splits]):
            is_kept[kept] = True
        # The old leaves below a new one lie side by side.
        starts = (np.cumsum(~old.is_split) - ~old.is_split)[is_kept & (condition < 0)]
        weights = np.add.reduceat(self._leaf_weights, starts)

        def means(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(self._leaf_weights * values, starts) / weights

        nodes = replace(old, condition=condition[is_kept], values=means(old.values))
        curvature = np.add.reduceat(draft.curvature, starts)
        pruned = Draft(
            nodes, draft.base, means(draft.priors), curvature, [], np.empty(0)
        )
        if with_rows:
            pruned = self._with_rows(pruned, starts)
        return without_lone_leaves(pruned)

    def _with_rows(self, pruned: Draft, starts: np.ndarray) -> Draft:
        old = self.draft.nodes
        new = pruned.nodes
        sizes = np.diff(starts, append=len(old.values))
        new_leaf = np.repeat(np.arange(len(starts)), sizes)
        margins = self.draft.margins.copy()
        changes = (new.values[new_leaf] - old.values).astype(margins.dtype)
        leaves = list(self.draft.leaves)
        n_leaves = np.diff(new.first_leaves)
        for tree in np.flatnonzero(n_leaves < np.diff(old.first_leaves)):
            part = slice(*old.first_leaves[tree : tree + 2])
            reached = leaves[tree].astype(np.intp)
            for output, change in enumerate(changes[part].T, start=old.targets[tree]):
                margins[output] += change.take(reached)
            numbers = new_leaf[part] - new.first_leaves[tree]
            leaves[tree] = numbers.astype(leaf_type(n_leaves[tree])).take(reached)
        return replace(pruned, leaves=leaves, margins=margins)


def without_lone_leaves(draft: Draft) -> Draft:
    """Add to the base each tree that has no split."""
    old = draft.nodes
    has_split = old.is_split[old.roots[:-1]]
    if has_split.all():
        return draft
    base = draft.base.copy()
    lone = old.first_leaves[:-1][~has_split]
    outputs = old.targets[~has_split, None] + np.arange(old.values.shape[1])
    np.add.at(base, outputs, old.values[lone])
    values, priors, curvature = (
        np.delete(each, lone, axis=0)
        for each in (old.values, draft.priors, draft.curvature)
    )
    leaves = [each for each, kept in zip(draft.leaves, has_split, strict=False) if kept]
    condition = np.delete(old.condition, old.roots[:-1][~has_split])
    nodes = Nodes(old.conditions, condition, old.targets[has_split], values)
    return Draft(nodes, base, priors, curvature, leaves, draft.margins)
