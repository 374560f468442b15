"""Expected hypervolume improvement, in closed form over disjoint boxes."""

from collections.abc import Sequence

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._samplers.surrogate import Posterior
from asmiga_tune.indicators import contributing

# With four or more objectives the boxes multiply, and the smallest matter least.
_MOST_BOXES = 400


class BoxDecomposition:
    """What no known point dominates, up to a reference point, as disjoint boxes.

    For independent posteriors the improvement in one box is a product over the
    objectives, so the total needs no sampling.
    """

    def __init__(self, points: FloatArray, reference: FloatArray) -> None:
        points = contributing(points, reference)
        decompose = _staircase if len(reference) == 2 else _boxes
        lower, upper = decompose(points[points[:, 0].argsort()], reference)
        self._sides = [
            np.unique(np.concatenate([low, high]), return_inverse=True)
            for low, high in zip(lower.T, upper.T, strict=True)
        ]

    def expected_improvement(self, posteriors: Sequence[Posterior]) -> FloatArray:
        """Return, at each point, the expected volume that it would newly dominate."""
        volumes = np.ones(1)
        for posterior, (levels, where) in zip(posteriors, self._sides, strict=True):
            finite = np.isfinite(levels)
            shortfalls = np.zeros((len(levels), len(posterior.mean)))
            shortfalls[finite] = posterior.shortfall(levels[finite])
            low, high = where.reshape(2, -1)
            volumes = volumes * np.maximum(shortfalls[high] - shortfalls[low], 0)
        return volumes.sum(axis=0)


def _staircase(
    points: FloatArray, reference: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the corners of one strip per step of a sorted front of two objectives."""
    edges = np.r_[-np.inf, points[:, 0], reference[0]]
    tops = np.r_[reference[1], points[:, 1]]
    return np.c_[edges[:-1], np.full(len(tops), -np.inf)], np.c_[edges[1:], tops]


def _boxes(points: FloatArray, reference: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the corners of the boxes, for any number of objectives."""
    lower = np.full((1, len(reference)), -np.inf)
    upper = reference[None, :]
    best = points.min(axis=0, initial=np.inf).clip(max=reference)
    for point in points:
        lower, upper = _cut(lower, upper, point)
        if len(lower) > _MOST_BOXES:
            floor = best - 0.1 * (reference - best)
            volumes = (upper - np.maximum(lower, floor)).prod(axis=1)
            kept = volumes.argsort()[-_MOST_BOXES:]
            lower = lower[kept]
            upper = upper[kept]
    return lower, upper


def _cut(
    lower: FloatArray, upper: FloatArray, point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Remove what `point` dominates from the boxes, splitting those that it reaches."""
    reached = (point < upper).all(axis=1)
    lowers = [lower[~reached]]
    uppers = [upper[~reached]]
    rest_lower = lower[reached]
    rest_upper = upper[reached]
    for axis, level in enumerate(point):
        straddles = rest_lower[:, axis] < level
        lowers.append(rest_lower[straddles])
        uppers.append(rest_upper[straddles])
        uppers[-1][:, axis] = rest_lower[straddles, axis] = level
    return np.concatenate(lowers), np.concatenate(uppers)
