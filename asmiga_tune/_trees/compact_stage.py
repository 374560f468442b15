"""Trees that are a little too large, and the most of them that fits in a size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asmiga_tune._trees.compact_prune import Pruner
from asmiga_tune._trees.compact_refit import Draft
from asmiga_tune._trees.compact_round import Grid, rounded_shares
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import packed_size
from asmiga_tune._trees.pack_conditions import are_numbers
from asmiga_tune._trees.predict_nodes import Nodes

# A size is filled once this share of it is used.
FULL = 0.99


@dataclass(frozen=True)
class Stage:
    """Trees that can be pruned to any size below their own.

    Attributes
    ----------
    facts
        What an ensemble says besides its trees, base and scale.
    price
        The loss that a split is worth. It sets how many of `bits` the leaves get.
    n_averaged
        If the leaves are probabilities, the number of trees whose mean is taken.
    """

    facts: Ensemble
    pruner: Pruner
    price: float
    bits: int
    n_averaged: int = 0

    @property
    def n_splits(self) -> int:
        """The number of splits of all trees."""
        return self.pruner.draft.nodes.n_splits

    @cached_property
    def size(self) -> int:
        """The bytes with all splits."""
        return self.size_with(self.n_splits)

    def size_with(self, n_splits: int) -> int:
        """Return the bytes with the best splits."""
        return packed_size(self.rounded(n_splits))

    def most_splits(self, max_size: int) -> int:
        """Return how many splits nearly fill a size that is below the stage's own."""
        return filling(self.size_with, max_size, (0, 0), (self.n_splits, self.size))

    def grid(self, draft: Draft) -> Grid:
        """Return the values that the leaves of some of these trees may take."""
        return Grid(draft.nodes, draft.curvature, self.price, self.bits)

    def rounded(self, n_splits: int) -> Ensemble:
        """Return the model of the best splits, with its leaves rounded as they are."""
        draft = self.pruner.pruned(n_splits)
        grid = self.grid(draft)
        if self.n_averaged:
            top = int(grid.top.max(initial=1))
            nodes = rounded_shares(draft.nodes, self.n_averaged * top)
            return self._record(nodes, draft.base, 1 / (self.n_averaged * top))
        grid.round_all()
        return self.record(grid, draft.base)

    def record(self, grid: Grid, base: np.ndarray) -> Ensemble:
        """Return the model of the trees that a grid has rounded."""
        return self._record(*grid.rounded(base), grid.unit)

    def _record(self, nodes: Nodes, base: np.ndarray, unit: float) -> Ensemble:
        is_used = np.zeros(self.facts.n_features, bool)
        is_used[nodes.conditions.feature[nodes.condition[nodes.is_split]]] = True
        # Text takes no bytes, and its list tells that a column is text.
        categories = {
            feature: each
            for feature, each in self.facts.categories.items()
            if is_used[feature] or not are_numbers(each)
        }
        return replace(
            self.facts,
            trees=nodes.trees(),
            base=base,
            scale=unit,
            categories=categories,
            missing=self.facts.missing if is_used.any() else {},
        )


def filling(
    size_of: Callable[[int], int],
    max_size: int,
    low: tuple[int, int],
    high: tuple[int, int],
) -> int:
    """Return a count that nearly fills `max_size`, or else that of `low`.

    `low` and `high` are each a count and its size, and the second is too large.
    """
    n_tries = 0
    while high[0] - low[0] > 1 and low[1] < FULL * max_size:
        share = ((1 + FULL) / 2 * max_size - low[1]) / (high[1] - low[1])
        n_tries += 1
        # Sizes can jump, and interpolation alone would then creep.
        if n_tries > 3 and n_tries % 2:
            share = 0.5
        step = int(share * (high[0] - low[0]))
        count = min(low[0] + max(step, 1), high[0] - 1)
        if (size := size_of(count)) <= max_size:
            low = count, size
        else:
            high = count, size
    return low[0]
