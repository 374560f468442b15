"""Rank the splits of all trees by their gain for a byte, and remove the weakest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asmiga_tune._trees.compact_refit import Draft, without_lone_leaves

# About what a split takes with its leaf. A price is the loss that is worth so many.
SPLIT_BITS = 14
# What a tree and a condition take, as multiples of a split with its leaf.
_TREE_COST = 1.0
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
        for own, values in zip(self._leaf_weights.T, nodes.values.T, strict=False):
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
        costs[nodes.roots[:-1]] += _TREE_COST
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
            keys.append(self.round_of_splits)
        return splits[np.lexsort(keys)]

    @cached_property
    def round_of_splits(self) -> np.ndarray:
        """The round of each split."""
        assert self.rounds is not None
        return np.repeat(self.rounds, np.diff(self.draft.nodes.first_leaves) - 1)

    @cached_property
    def price(self) -> float:
        """The worth of a split that is about to be dropped."""
        worth = self.worth[self.order[int(0.8 * len(self.order)) :]]
        return float(worth.mean()) if len(worth) else 0.0

    def pruned(self, n_splits: int) -> Draft:
        """Keep the best splits. A merged leaf gets the weighted mean."""
        draft = self.draft
        old = draft.nodes
        if n_splits >= old.n_splits:
            return without_lone_leaves(draft)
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
        return without_lone_leaves(pruned)
