"""`n_iter_no_change`: notice when the front has stopped growing."""

import math

import numpy as np

from asmiga_tune._results.search_results import Row, SearchResults
from asmiga_tune.indicators import running_volume

# How far the reference point lies beyond the worst corner, in box widths.
_MARGIN = 0.1


class Stagnation:
    """Counts the trials since the hypervolume last grew by a share of `tol`.

    Small gains add up. Until a candidate is feasible, coming closer counts as a gain.
    """

    def __init__(self, n_iter_no_change: float, tol: float) -> None:
        self._patience, self._tol = n_iter_no_change, tol
        self._n_trials = self._last_gain = 0
        self._least_violation = math.inf
        self._front: list[Row] = []
        # How many trials had finished when the patience ran out.
        self.reached_at = math.inf

    def add(self, rows: list[Row], results: SearchResults | None) -> None:
        """Note the rows of one more trial, which `results` already has."""
        if self._patience == math.inf or self.reached_at < math.inf:
            return
        self._n_trials += 1
        if results is not None and self._has_gained(rows, results):
            self._last_gain = self._n_trials
        elif self._n_trials - self._last_gain >= self._patience:
            self.reached_at = self._n_trials

    def _has_gained(self, rows: list[Row], results: SearchResults) -> bool:
        front = results._front_rows()
        if not front:
            least = min(
                (r.violation for r in rows if r.violation > 0), default=math.inf
            )
            if is_closer := least < (1 - self._tol) * self._least_violation:
                self._least_violation = least
            return is_closer
        if not set(rows) & set(front):
            return False
        if self._front and _share_added(self._front, front, results) < self._tol:
            return False
        self._front = front
        return True


def _share_added(old: list[Row], new: list[Row], results: SearchResults) -> float:
    """Return the share of the new front's hypervolume that the old one lacks.

    The box is that of `plot_convergence`: to the front's worst values, or to the
    median candidate where that is worse.
    """
    spec, feasible = results._spec, [r for r in results._rows if r.violation == 0]
    values = results._losses([*old, *new, *feasible]) * spec.signs
    losses = spec.as_losses(values[np.isfinite(values).all(axis=1)])
    both, known = np.split(losses, [len(old) + len(new)])
    best = both.min(axis=0)
    worst = np.maximum(both[len(old) :].max(axis=0), np.median(known, axis=0))
    widths = (1 + _MARGIN) * np.where(worst > best, worst - best, 1.0)
    volumes = running_volume((both - best) / widths, np.ones(len(best)))
    return float(1 - volumes[len(old) - 1] / volumes[-1])
