"""Make the table of conditions small: fewer thresholds, and shorter ones.

Thresholds keep their order within a feature, so a monotone model stays monotone.
"""

from dataclasses import replace

import numpy as np

from asmiga_tune._trees.pack import shortest_between
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Nodes

# A threshold may move this share of the way to its neighbour, and past this share of
# the rows, for a number with fewer digits.
SLACK = 0.2
MOST_CROSSED = 0.004
EXTENT = 1.0


class Thresholds:
    """Moves thresholds so that few of the rows change sides."""

    def __init__(self, columns: Inputs) -> None:
        self._sorted = Inputs(np.sort(columns.values), columns.position)

    def fewer(self, nodes: Nodes, gains: np.ndarray, n_conditions: int) -> Nodes:
        """Merge close thresholds until `n_conditions` are left, and shorten the others.

        `gains` tells for each node how much its split matters.
        """
        nodes = nodes.asking(nodes.conditions)
        conditions = nodes.conditions
        # The conditions are sorted by feature.
        numeric = np.flatnonzero(~conditions.is_set)
        if not len(numeric):
            return nodes
        numeric = numeric[
            np.lexsort((conditions.threshold[numeric], conditions.feature[numeric]))
        ]
        features, starts = np.unique(conditions.feature[numeric], return_index=True)
        by_feature = list(zip(features, np.split(numeric, starts[1:]), strict=True))
        rank = np.zeros(len(conditions.feature), int)
        goes_left = conditions.missing_goes_left.copy()
        for feature, own in by_feature:
            column = self._sorted[feature]
            rank[own] = np.searchsorted(column, conditions.threshold[own], "right")
            if MISSING and not np.isnan(column[-1]):
                goes_left[own] = True

        splits = np.flatnonzero(nodes.is_split)
        weights = gains[splits] / _extents(nodes, rank, self._sorted.n_rows) ** EXTENT
        weights = np.bincount(nodes.condition[splits], weights + 1e-12 * weights.mean())
        into = np.arange(len(rank))
        into[numeric] = numeric[
            _merged(
                conditions.feature[numeric],
                rank[numeric],
                weights[numeric],
                goes_left[numeric],
                n_conditions - len(conditions.members),
            )
        ]
        threshold = conditions.threshold.copy()
        for feature, own in by_feature:
            kept = own[into[own] == own]
            column = self._sorted[feature]
            column = column[: np.searchsorted(column, np.float32(np.nan))]
            threshold[kept] = _shortened(threshold[kept], rank[kept], column)
        return nodes.asking(
            replace(conditions, threshold=threshold[into], missing_goes_left=goes_left)
        )


MISSING = 1


def _shortened(
    thresholds: np.ndarray, ranks: np.ndarray, column: np.ndarray
) -> np.ndarray:
    """Return thresholds with few digits, given their ranks in a sorted column."""
    n_rows = len(column)
    distinct, positions = np.unique([0, n_rows, *ranks], return_inverse=True)
    gaps = np.diff(distinct, prepend=0, append=n_rows)
    slack = SLACK * np.minimum(gaps[1:], gaps[:-1])[positions[2:]]
    is_inside = (ranks > 0) & (ranks < n_rows)
    slack = np.minimum(slack, MOST_CROSSED * n_rows).astype(int)[is_inside]
    ranks = ranks[is_inside]
    thresholds = thresholds.copy()
    thresholds[is_inside] = shortest_between(
        column[ranks - 1 - slack], column[ranks + slack]
    )
    return thresholds


def _extents(nodes: Nodes, rank: np.ndarray, n_rows: int) -> np.ndarray:
    """Return for each split how many ranks of its feature the splits above it leave.

    The fewer they are, the more of the split's rows a small move takes across.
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
    return np.maximum(high - low, 1)


def _merged(
    feature: np.ndarray,
    rank: np.ndarray,
    weights: np.ndarray,
    goes_left: np.ndarray,
    n_conditions: int,
) -> np.ndarray:
    """Return for each of some sorted thresholds the one that stands in for it."""
    into = np.arange(len(rank))
    kept = into.copy()
    weights = weights.copy()
    # A threshold is two conditions if missing values go both ways at it.
    while (
        excess := np.count_nonzero(np.bincount(2 * into + goes_left)) - n_conditions
    ) > 0:
        gaps = np.where(np.diff(feature[kept]), np.inf, np.diff(rank[kept]) + 1e-3)
        before = np.append(np.inf, gaps)
        after = np.append(gaps, np.inf)
        costs = (weights[kept] + 1e-300) * np.minimum(before, after)
        # Of two neighbours, only the cheaper moves at a time.
        is_least = (costs < np.roll(costs, 1)) | np.isinf(before)
        is_least &= (costs <= np.roll(costs, -1)) | np.isinf(after)
        moved = np.argsort(costs, kind="stable")[: (excess + 1) // 2]
        moved = moved[is_least[moved] & np.isfinite(costs[moved])]
        if not len(moved):
            break
        goals = kept[moved + np.where(before[moved] < after[moved], -1, 1)]
        np.add.at(weights, goals, weights[kept[moved]])
        into[kept[moved]] = goals
        into = into[into]
        kept = np.delete(kept, moved)
    return into
