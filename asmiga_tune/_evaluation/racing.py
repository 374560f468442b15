"""Racing: judge a candidate from its first folds, by how similar ones went on."""

import numpy as np
from scipy.stats import rankdata

from asmiga_tune._checks import FloatArray
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._rounding import merge_close

N_NEIGHBOURS = 8
_DEVIATIONS = 1.75


def extrapolate(
    goals: Goals, seen: FloatArray, complete: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Predict a candidate's means over all folds, and their deviations.

    Parameters
    ----------
    goals : Goals
        Its `required` metrics are the last axis of both arrays.
    seen : ndarray of shape (n_folds_seen, n_metrics)
        The candidate's values on the first folds.
    complete : ndarray of shape (n_candidates, n_folds, n_metrics)
        The values of fully evaluated candidates.
    """
    so_far = np.vstack([complete[:, : len(seen)].mean(axis=1), seen.mean(axis=0)])
    places = rankdata(merge_close(so_far), axis=0)
    distances = ((places[:-1] - places[-1]) ** 2).sum(axis=1)
    nearest = distances.argsort(kind="stable")[:N_NEIGHBOURS]
    # On a log scale the later folds change a mean by a factor, not by an amount.
    is_log = np.array([goals.metrics[name].log for name in goals.required])
    units = np.where(is_log & (so_far != 0), np.abs(so_far), 1.0)
    changes = (complete[nearest].mean(axis=1) - so_far[nearest]) / units[nearest]
    return so_far[-1] + units[-1] * changes.mean(axis=0), units[-1] * changes.std(
        axis=0
    )


def is_hopeless(goals: Goals, seen: FloatArray, complete: FloatArray) -> bool:
    """Tell whether a finished candidate beats an optimistic forecast of this one."""
    if len(complete) < N_NEIGHBOURS:
        return False
    expected, deviation = extrapolate(goals, seen, complete)
    extremes = expected + _DEVIATIONS * np.array([-deviation, deviation])
    values = merge_close(np.vstack([complete.mean(axis=1), extremes]))
    rivals = dict(zip(goals.required, values[:-2].T, strict=True))
    could_be = dict(zip(goals.required, values[-2:].T, strict=True))
    violations = goals.violation(rivals)
    least = sum(limit.violation(could_be[limit.name]).min() for limit in goals.limits)
    if least > 0:
        # The closest misses are seen through, as they are all a user may get.
        return bool(violations.min() < least)
    beaten_by = violations == 0
    for name in goals.objectives:
        sign = goals.metrics[name].sign
        beaten_by &= sign * rivals[name] <= (sign * could_be[name]).min()
    return bool(beaten_by.any())
