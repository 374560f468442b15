"""Deterministic ways to sample a Pareto front and to thin the sample evenly."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import unbeaten_rows
from asmiga_tune._core.problem import BaseProblem

_OVERSAMPLING = 30
_SMALLEST_SAMPLE = 30_000
# Cells along each axis of the first grid, by number of variables. Powers of two keep
# the halved steps exact, so that the same point is recognised when it comes again.
_GRID_CELLS = {2: 512, 3: 64}
_MOST_HALVINGS = 10
_SAME_POINT = 1e-20  # A squared distance that is only rounding.


def sample_size(n_points: int) -> int:
    """Return how many points to sample in order to keep `n_points` even ones."""
    return max(_OVERSAMPLING * n_points, _SMALLEST_SAMPLE)


def sweep(start: float, stop: float, n_points: int) -> FloatArray:
    """Sample an interval densely enough to keep `n_points` even points of a curve."""
    return np.linspace(start, stop, sample_size(n_points) + 1)


def unit_cube(n_dimensions: int, n_points: int) -> FloatArray:
    """Sample the unit cube densely, faces included, with one row for each dimension."""
    size = sample_size(n_points)
    if n_dimensions <= 2:
        axis = np.linspace(0, 1, round(size ** (1 / n_dimensions)) + 1)
        return np.reshape(np.meshgrid(*[axis] * n_dimensions), (n_dimensions, -1))
    # A grid would have too few values on each axis. Stretching puts points on the
    # faces, and the corners added are those where one objective is at its extreme.
    inside = qmc.Halton(n_dimensions, scramble=False).random(size) * 1.1 - 0.05
    corners = [np.tri(n_dimensions + 1, n_dimensions, -1), 1 - np.eye(n_dimensions)]
    return np.vstack([*corners, inside.clip(0, 1)]).T


def simplex(n_objectives: int, n_points: int) -> FloatArray:
    """Return the finest regular lattice of at most `n_points` rows that sum to 1."""
    n_bars = n_objectives - 1
    steps = 1
    while math.comb(steps + 1 + n_bars, n_bars) <= n_points:
        steps += 1
    # Each way to place the bars among the steps splits them between the objectives.
    bars = np.array(list(itertools.combinations(range(steps + n_bars), n_bars)))
    return (np.diff(bars, prepend=-1, append=steps + n_bars) - 1) / steps


def sphere(n_objectives: int, n_points: int) -> FloatArray:
    """Return at most `n_points` rows on the positive part of the unit sphere."""
    lattice = simplex(n_objectives, n_points)
    return lattice / np.linalg.norm(lattice, axis=1, keepdims=True)


def onto_record_lows(
    shares: FloatArray, func: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """Map [0, 1] onto the parts of it where `func` is lower than anywhere before.

    These are the pieces of a disconnected front.
    """
    t = np.linspace(0, 1, 2**18 + 1)
    values = func(t)
    lows = t[values <= np.minimum.accumulate(values)]
    return lows[np.rint(shares * (len(lows) - 1)).astype(int)]


def refine_grid(problem: BaseProblem, n_points: int) -> FloatArray:
    """Find the front of a problem in two or three variables that has no formula.

    Keep the feasible, non-dominated points of a grid over the whole box. Then halve
    the step, add the neighbours of those kept, and filter again, until there are
    enough.
    """
    n_variables = len(problem.lower)
    cells = _GRID_CELLS[n_variables]
    nodes = np.indices([cells + 1] * n_variables).reshape(n_variables, -1).T
    around = np.indices([3] * n_variables).reshape(n_variables, -1).T - 1
    for _ in range(_MOST_HALVINGS + 1):
        x = problem.lower + nodes / cells * (problem.upper - problem.lower)
        objectives, constraints = problem.evaluate(x)
        kept = np.flatnonzero((constraints <= 0).all(axis=1))
        kept = kept[unbeaten_rows(objectives[kept])]
        if len(kept) >= sample_size(n_points) // 2:
            break
        cells *= 2
        nodes = (2 * nodes[kept, None] + around).reshape(-1, n_variables).clip(0, cells)
    return objectives[kept]


def thin(front: FloatArray, n_points: int) -> FloatArray:
    """Keep at most `n_points` rows, evenly spread once the objectives are rescaled."""
    if len(front) <= n_points:
        return front
    scaled = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    choose = _along_curve if front.shape[1] == 2 else _farthest_first
    return front[choose(scaled, n_points)]


def _along_curve(points: FloatArray, n_points: int) -> list[int]:
    order = np.argsort(points[:, 0], kind="stable")
    steps = np.linalg.norm(np.diff(points[order], axis=0), axis=1)
    # A gap between two pieces of the front is worth one step, however wide it is.
    for _ in range(3):
        steps = np.minimum(steps, steps.sum() / (n_points - 1))
    travelled = np.concatenate([[0], steps.cumsum()])
    marks = np.linspace(0, travelled[-1], n_points)
    nearest = np.rint(np.interp(marks, travelled, np.arange(len(points))))
    return order[np.unique(nearest).astype(int)].tolist()


def _farthest_first(points: FloatArray, n_points: int) -> list[int]:
    columns = np.ascontiguousarray(points.T)
    extremes = [*columns.argmax(axis=1), *columns.argmin(axis=1)]
    chosen: list[int] = []
    distances = np.full(len(points), np.inf)
    while len(chosen) < n_points and distances.max() > _SAME_POINT:
        index = int(extremes.pop(0) if extremes else distances.argmax())
        if distances[index] > _SAME_POINT:
            chosen.append(index)
            squares = sum((column - column[index]) ** 2 for column in columns)
            np.minimum(distances, squares, out=distances)
    return chosen
