"""`n_iter_no_change`: notice when the front has stopped growing."""

import math
from collections.abc import Sequence

import numpy as np

from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune.indicators import running_volume

# How far the reference point lies beyond the worst corner, in box widths.
_MARGIN = 0.1


class Stagnation(Listener):
    """Stops a search whose hypervolume no longer grows by a share of `tol`.

    Small gains add up. Until a candidate is feasible, coming closer counts as a gain.
    """

    def __init__(self, n_iter_no_change: float, tol: float) -> None:
        self._patience = n_iter_no_change
        self._tol = tol
        self._n_without_gain = 0
        self._least_violation = math.inf
        self._front: list[Row] = []

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> bool:
        self._n_without_gain += 1
        if self._has_gained(rows, log):
            self._n_without_gain = 0
        return self._n_without_gain >= self._patience

    def _has_gained(self, rows: Sequence[Row], log: EvaluationLog) -> bool:
        front = log.front()
        if not front:
            least = min(
                (r.violation for r in rows if r.violation > 0), default=math.inf
            )
            if is_closer := least < (1 - self._tol) * self._least_violation:
                self._least_violation = least
            return is_closer
        if not set(rows) & set(front):
            return False
        if self._front and _share_added(self._front, front, log) < self._tol:
            return False
        self._front = front
        return True


def _share_added(old: list[Row], new: list[Row], log: EvaluationLog) -> float:
    """Return the share of the new front's hypervolume that the old one lacks.

    The box is that of `plot_convergence`: to the front's worst values, or to the
    median candidate where that is worse.
    """
    spec, feasible = log.spec, [r for r in log.rows if r.violation == 0]
    values = log.losses([*old, *new, *feasible]) * spec.signs
    losses = spec.as_losses(values[np.isfinite(values).all(axis=1)])
    both, known = np.split(losses, [len(old) + len(new)])
    best = both.min(axis=0)
    worst = np.maximum(both[len(old) :].max(axis=0), np.median(known, axis=0))
    widths = (1 + _MARGIN) * np.where(worst > best, worst - best, 1.0)
    volumes = running_volume((both - best) / widths, np.ones(len(best)))
    return float(1 - volumes[len(old) - 1] / volumes[-1])
