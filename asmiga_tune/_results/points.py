"""Evaluated candidates as points in objective space: dominance, scales, volume."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.metric import Metric

# How far the default reference point lies beyond the worst corner, in box widths.
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Points:
    """Every row of `cv_results_`, with one column of `values` for each objective.

    Each mask holds only rows that are finite on all the objectives.
    """

    metrics: tuple[Metric, ...]
    values: FloatArray
    feasible: BoolArray
    infeasible: BoolArray
    dropped: BoolArray

    @classmethod
    def from_results(
        cls, cv_results: Mapping[str, Any], goals: Goals, exclude: Collection[int] = ()
    ) -> "Points":
        """Read the objectives, counting the rows in `exclude` as infeasible."""
        columns = [cv_results[f"mean_test_{name}"] for name in goals.objectives]
        values = np.column_stack(columns).astype(float)
        finite = np.isfinite(values).all(axis=1)
        status = np.asarray(cv_results["status"], dtype=str)
        allowed = np.array(cv_results["feasible"], dtype=bool)
        allowed[list(exclude)] = False
        complete = finite & (status == "ok")
        return cls(
            metrics=tuple(goals.metrics[name] for name in goals.objectives),
            values=values,
            feasible=complete & allowed,
            infeasible=complete & ~allowed,
            dropped=finite & (status == "dropped"),
        )

    def front_rows(self) -> IntArray:
        """Return the feasible rows that no other dominates, best first."""
        rows = np.flatnonzero(self.feasible)
        return rows[non_dominated(self.values[rows], self.metrics)]

    def box_shares(self, values: FloatArray) -> FloatArray:
        """Place `values` in the search's box: 0 is its best corner, 1 the reference.

        The box reaches from the best values of the front to its worst ones, or to
        the median candidate where that is worse: a one-point front needs a box too,
        and one diverged fit must not flatten it.
        """
        known = self.values[self.feasible]
        losses = as_losses(np.vstack([known, values]), self.metrics)
        known_losses, losses = losses[: len(known)], losses[len(known) :]
        front = known_losses[non_dominated(known, self.metrics)]
        best = front.min(axis=0)
        worst = np.maximum(front.max(axis=0), np.median(known_losses, axis=0))
        return (losses - best) / ((1 + _MARGIN) * _widths(best, worst))


def signs_of(metrics: Sequence[Metric]) -> FloatArray:
    """Return the factors that make every column one to be minimised."""
    return np.array([metric.sign for metric in metrics])


def as_losses(values: FloatArray, metrics: Sequence[Metric]) -> FloatArray:
    """Put each column on its own scale, linear or log, with lower being better."""
    return np.column_stack([m.as_loss(values[:, k]) for k, m in enumerate(metrics)])


def normalised(values: FloatArray, metrics: Sequence[Metric]) -> FloatArray:
    """Scale each column from 0, its best value, to 1, its worst."""
    losses = as_losses(values, metrics)
    best = losses.min(axis=0)
    return (losses - best) / _widths(best, losses.max(axis=0))


def non_dominated(values: FloatArray, metrics: Sequence[Metric]) -> IntArray:
    """Return the rows that no other dominates, best first; of twins, the earliest."""
    # Sorts the rows, and finds the first of each. Adding zero turns -0.0 into 0.0.
    distinct, rows = np.unique(values * signs_of(metrics) + 0.0, True, axis=0)
    if len(distinct) < 2 or len(metrics) == 1:
        return rows[:1]
    return rows[moocore.is_nondominated(distinct)]


def _widths(best: FloatArray, worst: FloatArray) -> FloatArray:
    return np.where(worst > best, worst - best, 1.0)
