"""Who is crowded and who is isolated, in normalised objective space.

Objectives are stored as one row each, so `F` has shape (n_objectives, n_members).

This runs for most evaluations, on arrays so small that NumPy's cost per call is all
that counts. A vector's minimum is found by `argmin`, at a fifth of `min`'s cost.
"""

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray

# Beyond this many changed members, computing every distance beats updating theirs.
_MOST_ROW_UPDATES = 32


def spans(F: FloatArray) -> list[float]:
    """Return each objective's range, with 1 for a constant objective."""
    return [high - low or 1.0 for low, high in _ranges(F)]


def squared_distances(F: FloatArray, scale: list[float]) -> FloatArray:
    """Return all pairwise squared distances, with infinity on the diagonal."""
    gaps = F[:, :, None] - F[:, None, :]
    gaps /= np.array(scale)[:, None, None]
    gaps *= gaps
    distances = np.add.reduce(gaps)
    np.fill_diagonal(distances, np.inf)
    return distances


class DistanceCache:
    """The archive's `squared_distances`, recomputed only where members changed."""

    def __init__(self, capacity: int) -> None:
        self._matrix = np.zeros((capacity, capacity))
        self._scale: list[float] = []
        self._scale_column = np.zeros((0, 1))
        self._stale: set[int] = set()

    def invalidate(self, slot: int) -> None:
        """Note that `slot` holds another member now."""
        self._stale.add(slot)

    def move(self, source: int, target: int) -> None:
        """Note that the member at `source` has taken the slot `target`."""
        if source in self._stale:
            self._stale.add(target)
            return
        self._stale.discard(target)
        self._matrix[target] = self._matrix[:, target] = self._matrix[source]
        self._matrix[target, target] = np.inf

    @property
    def scale_column(self) -> FloatArray:
        """The objectives' spans at the last refresh, as a column."""
        return self._scale_column

    def refreshed(
        self, F: FloatArray, ranges: list[tuple[float, float]] | None = None
    ) -> FloatArray:
        """Return the distances among the current members `F`."""
        size = F.shape[1]
        matrix = self._matrix[:size, :size]
        scale = [high - low or 1.0 for low, high in ranges or _ranges(F)]
        stale = [slot for slot in self._stale if slot < size]
        self._stale.clear()
        if scale != self._scale or len(stale) > _MOST_ROW_UPDATES:
            self._scale = scale
            self._scale_column = np.array(scale)[:, None]
            matrix[:] = squared_distances(F, scale)
        elif len(stale) > 1:
            slots = np.array(stale)
            gaps = F[:, None] - F.take(slots, axis=1)[:, :, None]
            gaps /= self._scale_column[:, None]
            rows = np.add.reduce(gaps * gaps)
            matrix[slots] = rows
            matrix[:, slots] = rows.T
            matrix[slots, slots] = np.inf
        elif stale:
            (slot,) = stale
            gaps = (F - F[:, slot, None]) / self._scale_column
            row = np.add.reduce(gaps * gaps)
            row[slot] = np.inf
            matrix[slot] = matrix[:, slot] = row
        return matrix


class Spacing:
    """Each member's distance to its nearest neighbour, while the archive is unchanged.

    In a full archive, most newcomers are pruned at once. `would_prune` recognises them
    from one row of distances, so that they need not be added and removed.
    """

    def __init__(self, F: FloatArray, cache: DistanceCache) -> None:
        self._F = F
        self._ranges = _ranges(F)
        self._distances = cache.refreshed(F, self._ranges)
        self._scale = cache.scale_column
        self._nearest = _nearest(self._distances)
        self._least = self._nearest.item(self._nearest.argmin())

    def most_isolated(self) -> IntArray:
        """Return the members with the farthest first, then second, neighbour."""
        return _first_by_neighbours(self._distances, -self._nearest, sign=-1.0)

    def would_prune(self, f: FloatArray) -> bool:
        """Tell if `closest_to_neighbours` is sure to choose the newcomer `f` alone."""
        for value, (low, high) in zip(f.tolist(), self._ranges, strict=True):
            if not low < value <= high:
                return False  # It changes the scale, or may be a boundary point.
        gaps = self._F - f[:, None]
        gaps /= self._scale
        gaps *= gaps
        row = np.add.reduce(gaps)
        neighbour = row.argmin()
        if row.item(neighbour) >= self._least:
            return False
        # The two are now the closest pair, so their second neighbours decide.
        row[neighbour] = np.inf
        return bool(row.item(row.argmin()) < self._nearest.item(neighbour))


def least_crowding_distance(F: FloatArray) -> IntArray:
    """Return the members of a two-objective front with the least crowding distance."""
    # Along a front one objective falls as the other rises, so one sort serves both.
    order = F[0].argsort(kind="stable")
    front = F.take(order, axis=1)
    width = front.item(0, -1) - front.item(0, 0)
    height = front.item(1, -1) - front.item(1, 0)
    if len(order) < 3 or not width:
        return order
    gaps = front[:, 2:] - front[:, :-2]
    crowding = gaps[0] / width
    crowding += gaps[1] / height
    return order[1:-1][_least(crowding)]


def closest_to_neighbours(F: FloatArray, distances: FloatArray) -> IntArray:
    """Return the members with the nearest first, then second, neighbour.

    A member that alone holds the best value of an objective is spared, unless all do.
    """
    nearest = _nearest(distances)
    tied = _first_by_neighbours(distances, nearest, sign=1.0)
    if set(F.argmin(axis=1).tolist()).isdisjoint(tied.tolist()):
        return tied
    is_best = F.min(axis=1, keepdims=True) == F
    is_boundary = is_best[is_best.sum(axis=1) == 1].any(axis=0)
    if not is_boundary.all():
        nearest[is_boundary] = np.inf
    return _first_by_neighbours(distances, nearest, sign=1.0)


def _ranges(F: FloatArray) -> list[tuple[float, float]]:
    ends = zip(F.argmin(axis=1).tolist(), F.argmax(axis=1).tolist(), strict=True)
    return [(F.item(row, i), F.item(row, j)) for row, (i, j) in enumerate(ends)]


def _nearest(distances: FloatArray) -> FloatArray:
    return np.minimum.reduce(distances)


def _least(values: FloatArray) -> IntArray:
    return (values == values.item(values.argmin())).nonzero()[0]


def _first_by_neighbours(
    distances: FloatArray, nearest: FloatArray, sign: float
) -> IntArray:
    tied = _least(nearest)
    if len(tied) == 1:
        return tied
    rows = distances.take(tied, axis=0)
    rows.partition(1, axis=1)
    return tied[_least(sign * rows[:, 1])]
