"""The points that the archive admitted lately, and the choice of a result among them.

The archive prunes by distance alone, one point at a time. So it drops points that are
better than those it keeps, and later admits points that they dominate. Choosing once,
from all of them, gives a front that is closer and more even. It never affects the run.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._core.dominance import unbeaten_rows

_POINTS_PER_MEMBER = 25
_WINDOW = 32  # Candidates for each place on a curve.
_EVENNESS = 0.25  # The weight of squared gaps, against lost hypervolume.
_N_SWEEPS = 4
_N_NEARBY = 40  # Candidates for each place on a surface.
_POWER = 12  # Of the Riesz energy. A high one looks at the nearest neighbours alone.
_LAG_WEIGHT = 3.0  # Lying behind the front, against being as much nearer a neighbour.
_N_PLANE = 16  # Points to which the front's local plane is fitted.


class Reservoir:
    """Recent feasible points, from which to choose at most `n_chosen`."""

    def __init__(self, n_chosen: int) -> None:
        self._n_chosen = n_chosen
        self._points: list[tuple[bytes, list[float]]] = []

    def add(self, x: FloatArray, f: list[float]) -> None:
        """Keep a point. When full, drop the dominated ones, and then the oldest."""
        self._points.append((x.tobytes(), f))
        capacity = _POINTS_PER_MEMBER * self._n_chosen
        if len(self._points) >= 2 * capacity:
            F = np.array([f for _, f in self._points])
            self._points = [self._points[i] for i in unbeaten_rows(F)[-capacity:]]

    def choose(self, X: FloatArray, F: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the result, given the archive's feasible front `X` and `F`."""
        if not self._points:
            return X, F
        variables, objectives = zip(*self._points, strict=True)
        all_X = np.vstack([X, np.frombuffer(b"".join(variables)).reshape(-1, len(X.T))])
        all_F = np.vstack([F, objectives])
        best = unbeaten_rows(all_F)
        if len(best) > self._n_chosen:
            ideal = all_F[best].min(axis=0)
            span = np.ptp(all_F[best], axis=0)
            span[span == 0] = 1.0
            points = (all_F[best] - ideal) / span
            if F.shape[1] == 2:
                best = best[along_curve(points, self._n_chosen)]
            else:
                best = best[over_surface(points, (F - ideal) / span, self._n_chosen)]
        return all_X[best], all_F[best]


def along_curve(points: FloatArray, n_chosen: int) -> IntArray:
    """Choose from a normalised two-objective front, keeping both of its ends.

    The choice minimises the lost hypervolume plus the squared gaps, by dynamic
    programming over a window of candidates around each place.
    """
    order = points[:, 0].argsort(kind="stable")
    x, y = points[order].T
    steps = np.hypot(np.diff(x), np.diff(y))
    # A gap between two pieces of the front is worth one step, however wide it is.
    for _ in range(5):
        steps = np.minimum(steps, steps.sum() / (n_chosen - 1))
    travelled = np.concatenate([[0], steps.cumsum()])
    chosen = travelled.searchsorted(np.linspace(0, travelled[-1], n_chosen))
    places = np.arange(n_chosen)
    chosen = np.maximum.accumulate(chosen - places).clip(0, len(x) - n_chosen) + places
    chosen[-1] = len(x) - 1
    for stride in (3, 1, 1):
        offsets = stride * np.arange(-_WINDOW // 2, _WINDOW // 2)
        options = (chosen[:, None] + offsets).clip(0, len(x) - 1)
        options[0] = 0
        options[-1] = len(x) - 1
        left = options[:-1, :, None]
        right = options[1:, None, :]
        dx = x[right] - x[left]
        dy = y[right] - y[left]
        costs = dx * y[left] + _EVENNESS * (dx * dx + dy * dy)
        costs[right <= left] = np.inf
        chosen = options[places, _cheapest_path(costs)]
    return order[chosen]


def over_surface(points: FloatArray, start: FloatArray, n_chosen: int) -> IntArray:
    """Choose from a normalised front, by improving on the even set `start`.

    Each point of `start` takes the nearest candidate. Then, in turn, each moves to
    the nearby candidate with the least Riesz energy, with a bonus for being ahead of
    the front around it.
    """
    tree = KDTree(points)
    chosen = _fill(points, tree.query(start)[1].tolist(), n_chosen)
    gaps = KDTree(points[chosen]).query(points[chosen], k=2)[0][:, 1]
    spacing = np.median(gaps) + 1e-12
    penalties = _LAG_WEIGHT * _lags(points, tree) / spacing
    ends = {np.lexsort(np.roll(points, m, axis=1).T)[0] for m in range(len(points.T))}
    for _ in range(_N_SWEEPS):
        nearby = tree.query(points[chosen], k=min(_N_NEARBY, len(points)))[1]
        for place, options in enumerate(nearby):
            if chosen[place] not in ends:
                others = np.delete(chosen, place)
                distances = cdist(points[options], points[others]) / spacing
                energy = (np.maximum(distances, 1e-9) ** -_POWER).sum(axis=1)
                costs = np.log(energy) / _POWER + penalties[options]
                best = costs.argmin()
                if options[best] not in others:
                    chosen[place] = options[best]
    return chosen


def _fill(points: FloatArray, rows: list[int], n_chosen: int) -> IntArray:
    """Return the distinct `rows`, topped up with the points farthest from them."""
    chosen = list(dict.fromkeys(rows))[:n_chosen]
    room = cdist(points, points[chosen]).min(axis=1)
    while len(chosen) < n_chosen:
        room[chosen] = -1.0
        chosen.append(int(room.argmax()))
        room = np.minimum(room, cdist(points, points[chosen[-1:]])[:, 0])
    return np.array(chosen)


def _lags(points: FloatArray, tree: KDTree) -> FloatArray:
    """Return how far each point lies behind a plane through its neighbours."""
    around = points[tree.query(points, k=min(_N_PLANE, len(points)))[1]]
    centres = around.mean(axis=1)
    around -= centres[:, None]
    scatter = around.transpose(0, 2, 1) @ around
    # One step of inverse iteration from (1, ..., 1), so the normal points backward.
    ridge = 0.01 * np.trace(scatter, axis1=1, axis2=2)[:, None, None] + 1e-300
    ones = np.ones((*points.shape, 1))
    normals = np.linalg.solve(scatter / ridge + np.eye(len(points.T)), ones)[..., 0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return ((points - centres) * normals).sum(axis=1)


def _cheapest_path(costs: FloatArray) -> list[int]:
    """Return one option for each place, given the costs between successive places."""
    totals = np.zeros(costs.shape[1])
    previous = []
    for between in costs:
        through = totals[:, None] + between
        previous.append(through.argmin(axis=0))
        totals = through.min(axis=0)
    path = [int(totals.argmin())]
    for best in reversed(previous):
        path.append(int(best[path[-1]]))
    return path[::-1]
