"""The plain summary of a front, which selection, tables and plots all read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.uncertainty import Uncertainty
from asmiga_tune._summary.convergence import Convergence
from asmiga_tune._version import STAMP, Stamp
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


@dataclass(frozen=True)
class Importance:
    """Each parameter's share of one objective's variance, NaN if it is not known.

    `caveat` says why the shares are missing or rough, if they are.
    """

    shares: dict[str, float]
    caveat: str = ""

    @property
    def is_known(self) -> bool:
        """Whether there are shares to show."""
        return sum(self.shares.values()) > 0


@dataclass(frozen=True, eq=False)
class Summary:
    """The members of a front, and the search that they came from.

    `points` has the cross-validated objectives of every row of `cv_results_`. The
    masks and `front_rows` pick among its finite rows. `members` may be a part of the
    front, or be measured once more `on_new_data`. `chosen` is the refitted candidate,
    which need not be a member. `refitted_costs` has, by row, the costs that were
    measured after a fit on all the data. `baseline` is the estimator as it was given.

    `derived_from` is that column of `cv_results_`. `seconds` has the time at which
    each row was known: by the search's clock if `has_clock`, else as a running sum.
    `kinds` names each row's kind of model, if the search had a choice of them.
    `n_resources` is each row's training rows, out of `n_train`. `n_held_out` is the
    validation rows of a holdout.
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
    baseline: Member | None = None
    derived_from: IntArray | None = None
    seconds: FloatArray | None = None
    has_clock: bool = False
    # None without a confidence, and on new data.
    uncertainty: Uncertainty | None = None
    kinds: Sequence[str] | None = None
    n_resources: IntArray | None = None
    n_train: int = 0
    n_held_out: int = 0
    is_cv_automatic: bool = False
    stamp: Stamp = STAMP
    # The training rows of `chosen`, if they are known.
    chosen_n_rows: int | None = None
    # As in `Layout`.
    is_shuffled: bool = True
    is_pooled: bool = False

    @property
    def fitted_rows(self) -> IntArray:
        """For each row, the row whose fit gave it, which is mostly itself."""
        rows = np.arange(len(self.points))
        parents = self.derived_from
        return rows if parents is None else np.where(parents < 0, rows, parents)

    @cached_property
    def convergence(self) -> Convergence:
        """The growth of the hypervolume, in the box of the finished search."""
        seconds = np.zeros(len(self.points)) if self.seconds is None else self.seconds
        return Convergence(self._hypervolume_history, self.fitted_rows, seconds)

    @property
    def values(self) -> FloatArray:
        """The members' objectives, one row for each."""
        return np.column_stack([self.column(name) for name in self.spec.objectives])

    @property
    def has_spread(self) -> bool:
        """Whether the values are means of several folds."""
        return self.n_splits > 1 and not self.on_new_data

    @property
    def has_noise(self) -> bool:
        """Whether `noise` is known."""
        return self.has_spread or self.is_paired

    @property
    def is_paired(self) -> bool:
        """Whether members are compared on the same resamples."""
        first = self.spec.objectives[0]
        return self.uncertainty is not None and first in self.uncertainty.resampled

    def noise(self, reference: Member) -> FloatArray:
        """Return how far from `reference` each member is still within noise of it."""
        first = self.spec.objectives[0]
        rows = np.array([member.index for member in self.members])
        std = reference.std[first]
        return noise_around(
            first, self.uncertainty, std, self.n_splits, reference.index, rows
        )

    def column(self, name: str) -> FloatArray:
        """Return the members' values of one metric."""
        return np.array([member.scores[name] for member in self.members], dtype=float)

    def spread(self, name: str) -> FloatArray:
        """Return the members' standard deviations of one metric."""
        return np.array([member.std[name] for member in self.members], dtype=float)

    def violates_constraints(self) -> BoolArray:
        """Tell which members violate a constraint, as they can on new data."""
        columns = {name: self.column(name) for name in self.spec.required}
        return self.spec.violation(columns) != 0

    def outgrown(self, row: int) -> dict[Constraint, float]:
        """Return the constraints that a row broke once fitted on all the data."""
        return outgrown_limits(self.refitted_costs, row, self.spec.constraints)

    def parameter_names(self) -> list[str]:
        """Return every parameter that some member sets."""
        return list(dict.fromkeys(k for member in self.members for k in member.params))

    def box_shares(self, values: FloatArray) -> FloatArray:
        """Place `values` in the box of this search, as `scale_to_box` does."""
        front = self.points[self.front_rows]
        return scale_to_box(self.spec, values, front, self.points[self.feasible])

    def _hypervolume_history(self, order: IntArray) -> FloatArray:
        volumes = np.zeros(len(order))
        places = np.flatnonzero(self.feasible[order])
        if not len(places):
            return volumes
        shares = self.box_shares(self.points[order[places]])
        volumes[places] = running_volume(shares, np.ones(shares.shape[1]))
        return np.maximum.accumulate(volumes)


def is_checked_after_refit(cost: str) -> bool:
    """Tell whether a limit on a cost is for the final model too, not only a fold's."""
    return cost != "fit_time"


def outgrown_limits(
    refitted_costs: Mapping[int, Mapping[str, float]] | None,
    row: int,
    limits: Iterable[Constraint],
) -> dict[Constraint, float]:
    """Return the limits that a row broke once fitted on all the data, with its cost."""
    costs = (refitted_costs or {}).get(row, {})
    known = [c for c in limits if c.name in costs and is_checked_after_refit(c.name)]
    return {c: costs[c.name] for c in known if not c.holds(costs[c.name])}


def noise_around(
    name: str,
    uncertainty: Uncertainty | None,
    std: float,
    n_splits: int,
    row: int,
    others: IntArray,
) -> FloatArray:
    """Return how far from `row` each of `others` is still within noise on a metric.

    That is one standard error: with a confidence, of their difference on the same
    resamples, and otherwise of `row`, whose deviation over the folds is `std`.
    """
    if uncertainty is not None and name in uncertainty.resampled:
        return uncertainty.noise(name, row, others)
    # The std divides by n, so this is the usual sample deviation over sqrt(n).
    return np.full(len(others), np.nan_to_num(std) / np.sqrt(n_splits - 1))


def scale_to_box(
    spec: MetricSpec, values: FloatArray, front: FloatArray, feasible: FloatArray
) -> FloatArray:
    """Scale objectives for the hypervolume: 0 is the best corner, 1 the reference.

    The box reaches from the best values of the front to its worst ones, or to the
    median feasible candidate where that is worse: a one-point front needs a box too,
    and one outlier must not set its size.
    """
    losses = spec.as_losses(np.vstack([values, front, feasible]))
    values, front, feasible = np.split(losses, np.cumsum([len(values), len(front)]))
    best = front.min(axis=0)
    worst = np.maximum(front.max(axis=0), np.median(feasible, axis=0))
    widths = np.where(worst > best, worst - best, 1.0)
    return (values - best) / ((1 + _MARGIN) * widths)
