"""The plain summary of a front, which selection, tables and plots all read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune.indicators import running_volume

# How far the default reference point lies beyond the worst corner, in box widths.
_MARGIN = 0.1


class Member(Protocol):
    """What is shown of a `Candidate`."""

    @property
    def index(self) -> int: ...
    @property
    def params(self) -> dict[str, Any]: ...
    @property
    def scores(self) -> dict[str, float]: ...
    @property
    def std(self) -> dict[str, float]: ...


@dataclass(frozen=True, eq=False)
class Summary:
    """The members of a front, and the search that they came from.

    `points` has the cross-validated objectives of every row of `cv_results_`. The
    masks and `front_rows` pick among its finite rows. `members` may be a part of the
    front, or be measured once more `on_new_data`. `chosen` is the refitted candidate,
    which need not be a member. `refitted_costs` has, by row, the costs of the members
    that were fitted on all the data.
    """

    spec: MetricSpec
    n_splits: int
    points: FloatArray
    feasible: BoolArray
    infeasible: BoolArray
    dropped: BoolArray
    front_rows: IntArray
    members: Sequence[Member]
    chosen: Member | None
    on_new_data: bool = False
    refitted_costs: dict[int, dict[str, float]] | None = None

    @property
    def values(self) -> FloatArray:
        """The members' objectives, one row for each."""
        return np.column_stack([self.column(name) for name in self.spec.objectives])

    @property
    def has_spread(self) -> bool:
        """Whether the values are means of several folds."""
        return self.n_splits > 1 and not self.on_new_data

    def column(self, name: str) -> FloatArray:
        """Return the members' values of one metric."""
        return np.array([member.scores[name] for member in self.members], dtype=float)

    def spread(self, name: str) -> FloatArray:
        """Return the members' standard deviations of one metric."""
        return np.array([member.std[name] for member in self.members], dtype=float)

    def violates_constraints(self) -> BoolArray:
        """Tell which members violate a constraint, as they can on new data."""
        broken = np.zeros(len(self.members), dtype=bool)
        for constraint in self.spec.constraints:
            broken |= ~constraint.holds(self.column(constraint.name))
        return broken

    def parameter_names(self) -> list[str]:
        """Return every parameter that some member sets."""
        return list(dict.fromkeys(k for member in self.members for k in member.params))

    def box_shares(self, values: FloatArray) -> FloatArray:
        """Place `values` in the search's box: 0 is its best corner, 1 the reference.

        The box reaches from the best values of the front to its worst ones, or to
        the median candidate where that is worse: a one-point front needs a box too,
        and one outlier must not set its size.
        """
        rows = np.flatnonzero(self.feasible)
        losses = self.spec.as_losses(np.vstack([self.points[rows], values]))
        known, losses = losses[: len(rows)], losses[len(rows) :]
        front = known[np.isin(rows, self.front_rows)]
        best = front.min(axis=0)
        worst = np.maximum(front.max(axis=0), np.median(known, axis=0))
        widths = np.where(worst > best, worst - best, 1.0)
        return (losses - best) / ((1 + _MARGIN) * widths)

    def hypervolume_history(self) -> FloatArray:
        """Return the hypervolume after each row, in the box of the finished search."""
        volumes = np.zeros(len(self.points))
        rows = np.flatnonzero(self.feasible)
        if not len(rows):
            return volumes
        shares = self.box_shares(self.points[rows])
        volumes[rows] = running_volume(shares, np.ones(shares.shape[1]))
        return np.maximum.accumulate(volumes)
