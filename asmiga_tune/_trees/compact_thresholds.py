"""Make the table of conditions small: fewer thresholds, and shorter ones.

Thresholds keep their order within a feature, so a monotone model stays monotone.
"""

from dataclasses import replace

import numpy as np

from asmiga_tune._trees.compact_prune import SPLIT_BITS
from asmiga_tune._trees.pack import shortest_between
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Nodes

# A move costs so many times its estimate, since the rows beside a threshold are those
# for which it was chosen.
_CAUTION = 8.0
# About what an entry of the table takes.
_ENTRY_BITS = 20
_MANTISSA = 23


class Thresholds:
    """Moves thresholds where the rows that change sides matter less than the bits."""

    def __init__(self, inputs: Inputs) -> None:
        self._sorted = Inputs(np.sort(inputs.values), inputs.position)

    def fewer(self, nodes: Nodes, gains: np.ndarray, price: float) -> Nodes:
        """Merge and round thresholds, given each node's gain and a split's price."""
        nodes = nodes.asking(nodes.conditions)
        conditions = nodes.conditions
        numeric = np.flatnonzero(~conditions.is_set)
        if not len(numeric):
            return nodes
        feature = conditions.feature
        numeric = numeric[np.lexsort((conditions.threshold[numeric], feature[numeric]))]
        rank = np.zeros(len(feature), int)
        rank[numeric] = self._ranks(feature[numeric], conditions.threshold[numeric])
        has_gaps = np.isnan(self._sorted.values[self._sorted.position[feature], -1])
        goes_left = conditions.missing_goes_left

        # The loss for each rank that a threshold moves, in bits.
        weights = gains[nodes.is_split] / _reach(nodes, rank, self._sorted.n_rows)
        weights = np.bincount(nodes.condition[nodes.is_split], weights)
        price = max(price, 1e-12 * gains.max(), 1e-300)
        weights = _CAUTION * SPLIT_BITS * (weights / price) + 1e-9
        into = np.arange(len(rank))
        merged = _merged(
            feature[numeric],
            rank[numeric],
            weights[numeric],
            (goes_left & has_gaps)[numeric],
            len(conditions.members),
            nodes.n_splits,
        )
        into[numeric] = numeric[merged]
        # If no row has a gap, a threshold needs only one direction for missing values.
        votes = np.bincount(into, np.where(goes_left, weights, -weights))[into]
        goes_left = np.where(has_gaps, goes_left, votes > 0)
        kept = numeric[into[numeric] == numeric]
        threshold = conditions.threshold.copy()
        threshold[kept] = self._shortened(
            feature[kept], threshold[kept], rank[kept], np.bincount(into, weights)[kept]
        )
        return nodes.asking(
            replace(conditions, threshold=threshold[into], missing_goes_left=goes_left)
        )

    def _ranks(self, feature: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """Count the rows at or below thresholds, which are sorted by feature."""
        distinct, starts = np.unique(feature, return_index=True)
        parts = zip(distinct, np.split(thresholds, starts[1:]), strict=True)
        return np.concatenate(
            [self._sorted[each].searchsorted(own, "right") for each, own in parts]
        )

    def _shortened(
        self,
        feature: np.ndarray,
        thresholds: np.ndarray,
        rank: np.ndarray,
        weights: np.ndarray,
    ) -> np.ndarray:
        """Round to the number of bits that is best, which is the same for all."""
        own = self._sorted.position[feature]
        below = self._sorted.values[own, rank - 1]
        above = self._sorted.values[own, rank % self._sorted.n_rows]
        # Where no row lies on one side, the threshold stays as it is.
        is_inside = (below <= thresholds) & (thresholds < above)
        exact = np.where(is_inside, shortest_between(below, above), thresholds)
        steps = np.uint32(1) << np.arange(_MANTISSA, -1, -1, dtype=np.uint32)
        bits = exact.astype(np.float32).view(np.uint32)[:, None]
        inward = bits & ~(steps - 1)
        outward = np.where(inward == bits, bits, inward + steps)
        choices = np.stack([inward, outward], axis=-1).view(np.float32)
        moves = abs(self._ranks(feature, choices) - rank[:, None, None])
        costs = weights @ moves.min(axis=2) + len(rank) * np.arange(len(steps))
        best = costs.argmin()
        return choices[np.arange(len(rank)), best, moves[:, best].argmin(axis=1)]


def _reach(nodes: Nodes, rank: np.ndarray, n_rows: int) -> np.ndarray:
    """Return for each split by how many ranks it can move before its gain is lost.

    That depends on the ranks of its feature that the splits above leave on each side.
    """
    splits = np.flatnonzero(nodes.is_split)
    parent = np.full(len(nodes.right), -1)
    parent[splits + 1] = splits
    parent[nodes.right[splits]] = splits
    feature = nodes.conditions.feature[nodes.condition]
    low = np.zeros(len(splits))
    high = np.full(len(splits), float(n_rows))
    each = np.arange(len(splits))
    child = splits
    while (has_parent := parent[child] >= 0).any():
        each = each[has_parent]
        child = child[has_parent]
        above = parent[child]
        is_same = feature[above] == feature[splits[each]]
        bound = rank[nodes.condition[above]]
        is_left = child == above + 1
        high[each] = np.minimum(high[each], np.where(is_same & is_left, bound, np.inf))
        low[each] = np.maximum(low[each], np.where(is_same & ~is_left, bound, 0))
        child = above
    own = rank[nodes.condition[splits]]
    return 1 / (1 / np.maximum(own - low, 1) + 1 / np.maximum(high - own, 1))


def _merged(
    feature: np.ndarray,
    rank: np.ndarray,
    weights: np.ndarray,
    goes_left: np.ndarray,
    n_sets: int,
    n_splits: int,
) -> np.ndarray:
    """Return for each of some sorted thresholds the one that stands in for it.

    Each merge saves an entry of the table. Reaching a power of two also saves a bit of
    every split, which may pay for further merges.
    """
    into = np.arange(len(rank))
    best = into
    balance = 0.0
    goal = 0
    while True:
        kept = np.flatnonzero(into == np.arange(len(into)))
        # A threshold is two conditions if missing values go both ways at it.
        count = np.count_nonzero(np.bincount(2 * into + goes_left)) + n_sets
        if count <= goal:
            best = into
            balance = 0.0
        gaps = np.where(np.diff(feature[kept]), np.inf, np.diff(rank[kept]) + 1e-9)
        before = np.append(np.inf, gaps)
        after = np.append(gaps, np.inf)
        costs = (
            np.bincount(into, weights)[kept] * np.minimum(before, after) - _ENTRY_BITS
        )
        goal = 2 ** (int(count - 1).bit_length() - 1)
        n_cheap = np.count_nonzero(costs < 0)
        # Of two neighbours, only the cheaper moves at a time.
        is_least = (costs < np.roll(costs, 1)) | np.isinf(before)
        is_least &= (costs <= np.roll(costs, -1)) | np.isinf(after)
        moved = np.argsort(costs, kind="stable")[
            : n_cheap or int(count - goal + 1) // 2
        ]
        moved = moved[is_least[moved] & np.isfinite(costs[moved])]
        balance += costs[moved].clip(0).sum()
        if not len(moved) or balance > n_splits:
            return best
        step = np.arange(len(into))
        step[kept[moved]] = kept[moved + np.where(before[moved] < after[moved], -1, 1)]
        into = step[into]
        if not balance:
            best = into
