"""Racing: drop a trial after its first folds if it clearly cannot reach the front."""

import numpy as np
from scipy.stats import rankdata

from asmiga_tune._checks import FloatArray
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import BySplit, values_by_split
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.trial import Trial
from asmiga_tune._rounding import merge_close
from asmiga_tune._samplers.observations import LARGEST

N_NEIGHBOURS = 8
_DEVIATIONS = 1.75


class Race:
    """Compares a trial's first splits with the complete rows of the log."""

    def __init__(self) -> None:
        # A cache of each row's values by split and metric; None if it is incomplete.
        self._values: list[FloatArray | None] = []

    def is_lost(self, trial: Trial, log: EvaluationLog, n_rows: int) -> bool:
        """Tell, from the log's first `n_rows`, whether to drop a trial.

        It is kept if one of its derived candidates may reach the front.
        """
        if trial.point.is_baseline:
            return False
        complete = self._complete(log, n_rows)
        spec = log.aim(n_rows)
        seen = (_values(each, spec) for each in trial.candidates().values())
        return all(
            not np.isfinite(values).all() or is_hopeless(spec, values, complete)
            for values in seen
        )

    def predicted_means(
        self, by_split: BySplit, log: EvaluationLog, n_rows: int
    ) -> FloatArray:
        """Predict the means of a dropped row, or return NaN if that is impossible."""
        seen = _values(by_split, log.spec)
        complete = self._complete(log, n_rows)
        if len(complete) and np.isfinite(seen).all():
            return extrapolate(log.spec, seen, complete)[0]
        return np.full(seen.shape[1], np.nan)

    def _complete(self, log: EvaluationLog, n_rows: int) -> FloatArray:
        for row in log.rows[len(self._values) : n_rows]:
            values = _values(row.by_split, log.spec)
            is_complete = len(values) == log.n_splits and np.isfinite(values).all()
            self._values.append(values if is_complete else None)
        return np.array([v for v in self._values[:n_rows] if v is not None])


def _values(by_split: BySplit, spec: MetricSpec) -> FloatArray:
    """Return the required metrics, with a row for each split that was evaluated."""
    done = [each for each in by_split if each is not None]
    failed = dict.fromkeys(spec.required, np.nan)
    values = np.array(values_by_split(done, "test", failed), float).T
    return np.where(np.isfinite(values), values.clip(-LARGEST, LARGEST), np.nan)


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
