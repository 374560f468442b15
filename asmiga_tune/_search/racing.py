"""Racing: drop a trial after its first folds if it clearly cannot reach the front."""

import numpy as np
from scipy.stats import rankdata

from asmiga_tune._checks import FloatArray
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.trial import Trial
from asmiga_tune._rounding import merge_close
from asmiga_tune._samplers.observations import LARGEST

N_NEIGHBOURS = 8
_DEVIATIONS = 1.75


class Race:
    """Stores the folds of completed trials, to compare running trials with."""

    def __init__(self, spec: MetricSpec) -> None:
        self._spec = spec
        # By fold and metric, for each finished trial; None unless it is complete.
        self._finished: list[FloatArray | None] = []

    def add(self, trial: Trial) -> None:
        """Note a finished trial."""
        values = self._by_fold(trial)
        is_complete = len(values) == len(trial.folds) and np.isfinite(values).all()
        self._finished.append(values if is_complete else None)

    def is_lost(self, trial: Trial, n_visible: int) -> bool:
        """Tell, from the first `n_visible` finished trials, whether to drop it."""
        seen = self._by_fold(trial)
        if not np.isfinite(seen).all():
            return True
        return is_hopeless(self._spec, seen, self._complete(n_visible))

    def predicted_means(self, trial: Trial, n_visible: int) -> FloatArray:
        """Predict the means of a dropped trial, or return NaN if that is impossible."""
        seen, complete = self._by_fold(trial), self._complete(n_visible)
        if len(complete) and np.isfinite(seen).all():
            return extrapolate(self._spec, seen, complete)[0]
        return np.full(seen.shape[1], np.nan)

    def _by_fold(self, trial: Trial) -> FloatArray:
        values = trial.values("test", dict.fromkeys(self._spec.required, np.nan))
        values = values.T[[result is not None for result in trial.folds]]
        return np.where(np.isfinite(values), values.clip(-LARGEST, LARGEST), np.nan)

    def _complete(self, n_visible: int) -> FloatArray:
        return np.array([v for v in self._finished[:n_visible] if v is not None])


def extrapolate(
    spec: MetricSpec, seen: FloatArray, complete: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Predict a candidate's means over all folds, and their deviations.

    Parameters
    ----------
    spec : MetricSpec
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
    is_log = np.array([spec.metrics[name].log for name in spec.required])
    units = np.where(is_log & (so_far != 0), np.abs(so_far), 1.0)
    changes = (complete[nearest].mean(axis=1) - so_far[nearest]) / units[nearest]
    changes *= units[-1]
    return so_far[-1] + changes.mean(axis=0), changes.std(axis=0)


def is_hopeless(spec: MetricSpec, seen: FloatArray, complete: FloatArray) -> bool:
    """Tell whether a finished candidate beats an optimistic forecast of this one."""
    if len(complete) < N_NEIGHBOURS:
        return False
    expected, deviation = extrapolate(spec, seen, complete)
    extremes = expected + _DEVIATIONS * np.array([-deviation, deviation])
    values = merge_close(np.vstack([complete.mean(axis=1), extremes]))
    rivals = dict(zip(spec.required, values[:-2].T, strict=True))
    could_be = dict(zip(spec.required, values[-2:].T, strict=True))
    violations = spec.violation(rivals)
    least = sum(c.violation(could_be[c.name]).min() for c in spec.constraints)
    if least > 0:
        # Never drop the candidate that is closest to feasible.
        return bool(violations.min() < least)
    beaten_by = violations == 0
    for name in spec.objectives:
        sign = spec.metrics[name].sign
        beaten_by &= sign * rivals[name] <= (sign * could_be[name]).min()
    return bool(beaten_by.any())
