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

from asmiga_tune._checks import FloatArray, check_flag, warn
from asmiga_tune._core.dominance import unbeaten_rows

__all__ = [
    "generalized_spread",
    "generational_distance",
    "hypervolume",
    "igd_plus",
    "inverted_generational_distance",
]

# By number of objectives, the most non-dominated points whose exact hypervolume takes
# about a second. moocore takes at most 31 objectives.
_MOST_EXACT_POINTS = (
    {5: 10_000, 6: 800, 7: 200, 8: 100, 9: 60, 10: 40, 11: 30, 12: 25}
    | dict.fromkeys(range(13, 16), 18)
    | dict.fromkeys(range(16, 32), 12)
)
_N_SAMPLES = 2**17


def hypervolume(
    points: ArrayLike,
    *,
    ref: ArrayLike | None = None,
    front: ArrayLike | None = None,
    exact: bool | None = None,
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
    exact : bool, optional
        The time of the exact volume grows exponentially with the number of objectives.
        By default, a volume that would take more than about a second is estimated by
        sampling, with a warning: for example, that of over 100 non-dominated points
        in 8 objectives, or of over 18 in 15. False does the same without the warning,
        and True never estimates. Up to four objectives, the volume is always exact.

    Returns
    -------
    float
        The volume. An estimate is repeatable, and usually within 1% of the exact value.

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
        values = values.clip(0, 1)
        corner = np.ones(front.shape[1])
    else:
        corner = _as_finite("ref", ref)
        values = _check_set("points", points, allow_empty=True)
        if corner.ndim != 1 or (len(values) and len(corner) != values.shape[1]):
            raise ValueError(
                f"ref must hold one number for each of the {values.shape[1]} "
                f"objectives of points, got {ref!r}."
            )
    if exact is not None:
        check_flag("exact", exact)
    if not len(values):
        return 0.0
    if exact is None and not _is_exact_quick(*contributing(values, corner).shape):
        warn(
            f"The exact hypervolume of {len(values)} points in {len(corner)} "
            "objectives would take too long, so this is an estimate, usually within "
            "1%. Pass exact=False to silence this warning, or exact=True to wait."
        )
    return dominated_volume(values, corner, exact=bool(exact))


def dominated_volume(
    points: FloatArray, reference: FloatArray, exact: bool = False
) -> float:
    """Return `hypervolume` for the package's own use: no checks and no warning."""
    points = contributing(points, reference)
    if len(points) < 2:
        return float((reference - points).prod(axis=1).sum())
    if exact or _is_exact_quick(*points.shape):
        return float(moocore.hypervolume(points, ref=reference))
    return float(_sampled_volumes(points, reference)[0])


def running_volume(points: FloatArray, reference: FloatArray) -> FloatArray:
    """Return the `dominated_volume` of the first point, the first two, and so on."""
    rows = []
    front = points[:0]
    for row, point in enumerate(points):
        if (point < reference).all() and not (front <= point).all(axis=1).any():
            front = np.vstack([front[~(point <= front).all(axis=1)], point])
            rows.append(row)
    volumes = np.zeros(len(points))
    # One volume is computed for each row, so each has to be quicker.
    if _is_exact_quick(2 * len(rows), len(reference), at_most=600) or not rows:
        front = points[:0]
        volume = 0.0
        for row, point in zip(rows, points[rows], strict=True):
            # Cut to the new point's box, the front has few points that still count.
            covered = dominated_volume(np.maximum(front, point), reference)
            volumes[row] = volume = volume + (reference - point).prod() - covered
            front = np.vstack([front[~(point <= front).all(axis=1)], point])
    else:
        gains = _sampled_volumes(points[rows], reference)[1].cumsum()
        volumes[rows] = gains / (gains[-1] or 1) * dominated_volume(front, reference)
    return np.maximum.accumulate(volumes)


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


def contributing(points: FloatArray, reference: FloatArray) -> FloatArray:
    """Return the distinct, non-dominated points that are better than `reference`."""
    points = points[(points < reference).all(axis=1)]
    if len(reference) > max(_MOST_EXACT_POINTS):
        return points
    return points[unbeaten_rows(points)]


def _is_exact_quick(n_points: int, n_objectives: int, at_most: float = np.inf) -> bool:
    limit = min(_MOST_EXACT_POINTS.get(n_objectives, 1), at_most)
    return n_objectives <= 4 or n_points <= limit


def _sampled_volumes(
    points: FloatArray, reference: FloatArray
) -> tuple[float, FloatArray]:
    """Estimate the volume, and what each point adds to the points before it.

    This is Karp and Luby's estimator for a union of sets. It samples inside the
    points' own boxes, so its relative error does not grow with the dimension.
    """
    rng = np.random.default_rng(0)
    sides = reference - points
    boxes = sides.prod(axis=1)
    counts = np.ceil(_N_SAMPLES * boxes / (boxes.sum() or 1)).astype(int)
    total = 0.0
    gains = np.zeros(len(points))
    for row in np.flatnonzero(counts):
        samples = sides[row, :, None] * rng.random((len(reference), counts[row]))
        covered = np.ones((len(points), counts[row]), dtype=bool)
        for side, sample in zip(sides.T, samples, strict=True):
            covered &= sample <= side[:, None]
        total += boxes[row] * np.mean(1 / covered.sum(axis=0))
        gains[row] = boxes[row] * np.mean(~covered[:row].any(axis=0))
    return total, gains


def _distances(points: FloatArray, to: FloatArray) -> FloatArray:
    return KDTree(to).query(points)[0]


def _normalize(points: FloatArray, front: FloatArray) -> tuple[FloatArray, FloatArray]:
    ideal = front.min(axis=0)
    span = np.ptp(front, axis=0)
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
    points = _check_set("points", points, allow_empty)
    front = _check_set("front", front)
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
