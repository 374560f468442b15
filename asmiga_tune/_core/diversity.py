"""Who is crowded and who is isolated, in normalised objective space.

Objectives are stored as one row each, so `F` has shape (n_objectives, n_members).
"""

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray

# Beyond this many changed members, one vectorised pass beats row-by-row updates.
_MOST_ROW_UPDATES = 8


def spans(F: FloatArray) -> FloatArray:
    """Return each objective's range as a column, with 1 for a constant objective."""
    ranges = F.max(axis=1, keepdims=True) - F.min(axis=1, keepdims=True)
    ranges[ranges == 0] = 1.0
    return ranges


def squared_distances(F: FloatArray, scale: FloatArray) -> FloatArray:
    """Return all pairwise squared distances, with infinity on the diagonal."""
    gaps = (F[:, :, None] - F[:, None, :]) / scale[:, :, None]
    distances = (gaps * gaps).sum(axis=0)
    np.fill_diagonal(distances, np.inf)
    return distances


class DistanceCache:
    """The archive's `squared_distances`, recomputed only where members changed."""

    def __init__(self, capacity: int) -> None:
        self._matrix = np.empty((capacity, capacity))
        self._scale = b""
        self._stale: set[int] = set()

    def invalidate(self, slot: int) -> None:
        """Note that `slot` holds another member now."""
        self._stale.add(slot)

    def refreshed(self, F: FloatArray) -> FloatArray:
        """Return the distances among the current members `F`."""
        size = F.shape[1]
        matrix = self._matrix[:size, :size]
        scale = spans(F)
        stale = [slot for slot in self._stale if slot < size]
        self._stale.clear()
        if scale.tobytes() != self._scale or len(stale) > _MOST_ROW_UPDATES:
            self._scale = scale.tobytes()
            matrix[:] = squared_distances(F, scale)
            return matrix
        for slot in stale:
            gaps = (F - F[:, slot, None]) / scale
            row = (gaps * gaps).sum(axis=0)
            row[slot] = np.inf
            matrix[slot] = matrix[:, slot] = row
        return matrix


def least_crowding_distance(F: FloatArray) -> IntArray:
    """Return the members of a two-objective front with the least crowding distance."""
    # Along a front one objective falls as the other rises, so one sort serves both.
    order = F[0].argsort(kind="stable")
    first, second = F[0][order], F[1][order]
    if len(order) < 3 or first[0] == first[-1]:
        return order
    crowding = (first[2:] - first[:-2]) / (first[-1] - first[0])
    crowding += (second[:-2] - second[2:]) / (second[0] - second[-1])
    return order[1:-1][crowding == crowding.min()]


def closest_to_neighbours(F: FloatArray, distances: FloatArray) -> IntArray:
    """Return the members with the nearest first, then second, neighbour.

    A member that alone holds the best value of an objective is spared, unless all do.
    """
    nearest = distances.min(axis=0)
    is_best = F.min(axis=1, keepdims=True) == F
    is_boundary = is_best[is_best.sum(axis=1) == 1].any(axis=0)
    if not is_boundary.all():
        nearest[is_boundary] = np.inf
    return _first_by_neighbours(distances, nearest, sign=1.0)


def most_isolated(distances: FloatArray) -> IntArray:
    """Return the members with the farthest first, then second, neighbour."""
    return _first_by_neighbours(distances, -distances.min(axis=0), sign=-1.0)


def _first_by_neighbours(
    distances: FloatArray, nearest: FloatArray, sign: float
) -> IntArray:
    tied = (nearest == nearest.min()).nonzero()[0]
    if len(tied) == 1:
        return tied
    rows = distances[tied]
    rows.partition(1, axis=1)
    second = sign * rows[:, 1]
    return tied[second == second.min()]
