"""End a search early: when the front has stopped growing, or nothing can be fitted."""

import math
from collections.abc import Sequence

import numpy as np

from asmiga_tune._results.evaluation import TrialState, last_line
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._summary.summary import scale_to_box
from asmiga_tune.indicators import running_volume

_N_ALIKE_FAILURES = 4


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
        self._n_without_gain += trial.earlier is None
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
    """Return the share of the new front's hypervolume that the old one lacks."""
    both = log.losses([*old, *new]) * log.spec.signs
    feasible = log.losses([r for r in log.rows if r.violation == 0]) * log.spec.signs
    feasible = feasible[np.isfinite(feasible).all(axis=1)]
    scaled = scale_to_box(log.spec, both, both[len(old) :], feasible)
    volumes = running_volume(scaled, np.ones(scaled.shape[1]))
    return float(1 - volumes[len(old) - 1] / volumes[-1])


class CommonFailure(Listener):
    """Stops a search whose baseline and first candidates all fail with one error.

    The cause is then the data or the estimator, which no candidate will mend.
    """

    def __init__(self) -> None:
        self._n_trials = 0
        self._errors: set[str] = set()

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> bool:
        if trial.is_repeated:
            return False
        self._n_trials += 1
        if self._n_trials <= _N_ALIKE_FAILURES:
            self._errors.update(
                last_line(fit.error) if fit.state == TrialState.FAILED else ""
                for fit in trial.fits
            )
        is_common = len(self._errors) == 1 and "" not in self._errors
        return self._n_trials == _N_ALIKE_FAILURES and is_common
