"""Measures of how well a set of objective vectors approximates a Pareto front.

Every function takes arrays of shape ``(n_points, n_objectives)``, and every objective
is minimised. Nothing is filtered: dominated and repeated rows count.

Given a reference ``front``, `hypervolume`, `generational_distance`,
`inverted_generational_distance` and `generalized_spread` are the HV, GD, IGD and GS of
the ASMiGA paper (Nag, Pal and Pal, doi:10.1109/TCYB.2014.2317693), which are those of
jMetal 3.1. They first rescale each objective so that the front spans 0 to 1.
"""

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from asmiga_tune._checks import FloatArray

__all__ = [
    "generalized_spread",
    "generational_distance",
    "hypervolume",
    "igd_plus",
    "inverted_generational_distance",
]


def hypervolume(
    points: ArrayLike, *, ref: ArrayLike | None = None, front: ArrayLike | None = None
) -> float:
    """Measure the volume that `points` dominate. Greater is better.

    Parameters
    ----------
    points : array-like of shape (n_points, n_objectives)
        The set to measure. An empty one has no volume.
    ref : array-like of shape (n_objectives,), optional
        The corner that bounds the volume, in the objectives' own units. A point that
        is not below it in every objective adds nothing.
    front : array-like of shape (n_front, n_objectives), optional
        A reference front, in place of `ref`, for the paper's HV: the share of the
        front's bounding box that is dominated. A set that has not reached that box
        scores 0, and the front itself scores less than 1.

    Returns
    -------
    float
        The exact volume. It takes O(n log n) time for up to three objectives, and
        grows exponentially with their number beyond that.

    Examples
    --------
    >>> hypervolume([[1, 3], [2, 1]], ref=[4, 4])
    7.0
    >>> hypervolume([[5, 1]], front=[[0, 2], [10, 0]])
    0.25
    """
    if (ref is None) == (front is None):
        raise TypeError(
            f"hypervolume takes exactly one of ref and front, got "
            f"{'neither' if ref is None else 'both'}. Pass ref=<a point worse than "
            "those of interest> for the plain volume, or front=<a reference front>."
        )
    if front is not None:
        values, front = _normalize(*_check_pair(points, front, allow_empty=True))
        values, corner = values.clip(0, 1), np.ones(front.shape[1])
    else:
        corner = _as_finite("ref", ref)
        values = _check_set("points", points, allow_empty=True)
        if corner.ndim != 1 or (len(values) and len(corner) != values.shape[1]):
            raise ValueError(
                f"ref must hold one number for each of the {values.shape[1]} "
                f"objectives of points, got {ref!r}."
            )
    return float(moocore.hypervolume(values, ref=corner)) if len(values) else 0.0


def generational_distance(points: ArrayLike, front: ArrayLike) -> float:
    """Measure how far `points` lie from the front: the paper's GD. Less is better.

    With d the normalised distance from each point to the nearest point of the front,
    this is ``sqrt(sum(d**2)) / n_points``. It is not the mean distance that pymoo and
    moocore report under the same name.

    Parameters
    ----------
    points : array-like of shape (n_points, n_objectives)
        The set to measure.
    front : array-like of shape (n_front, n_objectives)
        The reference front.

    Returns
    -------
    float
        The distance, found with a k-d tree in about O(n log n) time.

    Examples
    --------
    >>> generational_distance([[0, 1.75], [2, 0]], front=[[0, 1], [1, 0]])
    0.625
    """
    points, front = _normalize(*_check_pair(points, front))
    return float(np.linalg.norm(_distances(points, to=front)) / len(points))


def inverted_generational_distance(points: ArrayLike, front: ArrayLike) -> float:
    """Measure how far the front lies from `points`: the paper's IGD. Less is better.

    With d the normalised distance from each point of the front to the nearest of
    `points`, this is ``sqrt(sum(d**2)) / n_front``. It shrinks as the front is sampled
    more densely, so compare only values that share one front.

    Parameters
    ----------
    points : array-like of shape (n_points, n_objectives)
        The set to measure.
    front : array-like of shape (n_front, n_objectives)
        The reference front.

    Returns
    -------
    float
        The distance, found with a k-d tree in about O(n log n) time.

    Examples
    --------
    >>> inverted_generational_distance([[0, 0.25], [0, 0]], front=[[0, 1], [1, 0]])
    0.625
    """
    points, front = _normalize(*_check_pair(points, front))
    return float(np.linalg.norm(_distances(front, to=points)) / len(front))


def generalized_spread(points: ArrayLike, front: ArrayLike) -> float:
    """Measure how unevenly `points` cover the front: the paper's GS. Less is better.

    Let g be the normalised distance from each point to its nearest distinct neighbour,
    and D the summed distance from `points` to the front's extremes, which are its
    worst points in each objective. This is
    ``(D + sum(abs(g - mean(g)))) / (D + sum(g))``, or 1 if all points are the same.

    Parameters
    ----------
    points : array-like of shape (n_points, n_objectives)
        The set to measure.
    front : array-like of shape (n_front, n_objectives)
        The reference front.

    Returns
    -------
    float
        0 for evenly spaced points that reach every extreme. It takes about
        O(n log n) time.

    Examples
    --------
    >>> ends = [[0, 1], [1, 0]]
    >>> generalized_spread([[0, 1], [0.5, 0.5], [1, 0]], front=ends)
    0.0
    >>> round(generalized_spread([[0, 1], [0.25, 0.75], [1, 0]], front=ends), 3)
    0.533
    """
    points, front = _normalize(*_check_pair(points, front))
    distinct = np.unique(points, axis=0)
    if len(distinct) == 1:
        return 1.0
    gaps = KDTree(distinct).query(points, k=2)[0][:, 1]
    # As in jMetal, ties for the largest value go to the objectives before it, nearest
    # first, and then to the last row.
    extremes = [np.lexsort(front.T[: j + 1])[-1] for j in range(front.shape[1])]
    shortfall = _distances(front[extremes], to=points).sum()
    unevenness = np.abs(gaps - gaps.mean()).sum()
    return float((shortfall + unevenness) / (shortfall + gaps.sum()))


def igd_plus(points: ArrayLike, front: ArrayLike) -> float:
    """Measure by how much `points` fall short of the front: IGD+. Less is better.

    This is the mean, over the front, of the distance to the nearest of `points`,
    counting only the objectives in which that point is worse. Unlike IGD, it never
    prefers a set to one that dominates it. The objectives are not rescaled.

    Parameters
    ----------
    points : array-like of shape (n_points, n_objectives)
        The set to measure.
    front : array-like of shape (n_front, n_objectives)
        The reference front.

    Returns
    -------
    float
        The distance. It takes O(n_points * n_front) time.

    Examples
    --------
    >>> igd_plus([[0, 1]], front=[[0, 1], [1, 0]])
    0.5
    """
    points, front = _check_pair(points, front)
    return float(moocore.igd_plus(points, ref=front))


def _distances(points: FloatArray, to: FloatArray) -> FloatArray:
    return KDTree(to).query(points)[0]


def _normalize(points: FloatArray, front: FloatArray) -> tuple[FloatArray, FloatArray]:
    ideal, span = front.min(axis=0), np.ptp(front, axis=0)
    if not span.all():
        column = int(span.argmin())
        raise ValueError(
            f"front sets the scale of each objective, but its column {column} is "
            f"always {ideal[column]}. Pass a front that varies in every objective."
        )
    return (points - ideal) / span, (front - ideal) / span


def _check_pair(
    points: ArrayLike, front: ArrayLike, allow_empty: bool = False
) -> tuple[FloatArray, FloatArray]:
    points, front = (
        _check_set("points", points, allow_empty),
        _check_set("front", front),
    )
    if len(points) and points.shape[1] != front.shape[1]:
        raise ValueError(
            f"points has {points.shape[1]} objectives but front has {front.shape[1]}. "
            "Give both one row for each point and one column for each objective."
        )
    return points.reshape(-1, front.shape[1]), front


def _check_set(name: str, value: ArrayLike, allow_empty: bool = False) -> FloatArray:
    array = _as_finite(name, value)
    if array.size == 0:
        if allow_empty:
            return np.empty((0, 0))
        raise ValueError(f"{name} is empty. Pass at least one point.")
    if array.ndim != 2:
        raise ValueError(
            f"{name} must have shape (n_points, n_objectives), got shape "
            f"{array.shape}. Write a single point as [point]."
        )
    return array


def _as_finite(name: str, value: object) -> FloatArray:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be a rectangular array of numbers, such as result.F, got a "
            f"{type(value).__name__} that is not one."
        ) from error
    finite = np.isfinite(array)
    if not finite.all():
        raise ValueError(
            f"{name} must be finite, but holds {array[~finite][0]}. Leave out the "
            "points whose evaluation failed."
        )
    return array
