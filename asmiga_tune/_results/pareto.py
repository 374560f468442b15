"""Which rows are on the front.

Timings within their noise tie, so that noise alone puts no model there.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.uncertainty import ByMetric, Uncertainty

# Given a metric's name and some rows, returns its values by row and split.
BySplit = Callable[[str, IntArray], FloatArray]

# Two timings tie if their ranges over the folds come within this factor.
_FACTOR = 1.1
# A model that was timed once, as on a holdout, has no range to show its noise.
_FACTOR_IF_TIMED_ONCE = 1.25


def keeps(
    where: Sequence[Constraint],
    columns: ByMetric,
    rows: IntArray,
    uncertainty: Uncertainty | None,
) -> BoolArray:
    """Tell which of some `rows`, whose means are `columns`, keep `where`."""
    if uncertainty is not None and uncertainty.on_scores(where):
        uncertainty.sample.check_limits(uncertainty.spec, where)
        return uncertainty.violations(where)[rows] == 0
    keep = np.ones(len(rows), dtype=bool)
    for limit in where:
        keep &= limit.holds(columns[limit.name])
    return keep


def find_front(
    spec: MetricSpec, losses: FloatArray, among: BoolArray, by_split: BySplit
) -> IntArray:
    """Return the rows `among` that no other of them beats, best first.

    Of equal rows the earliest stays. Only a row that stays can remove another whose
    timings tie with its own, so small steps do not add up.
    """
    rows = non_dominated(losses, among & np.isfinite(losses).all(axis=1))
    is_timing = np.array([metric.is_timing for metric in spec.objective_metrics])
    if not (len(rows) and is_timing.any()) or is_timing.all():
        return rows
    others = losses[rows][:, ~is_timing]
    timings = [metric.name for metric in spec.objective_metrics if metric.is_timing]
    ranges = np.array([timing_range(by_split(name, rows)) for name in timings])
    fastest, reach = ranges.transpose(1, 2, 0)
    stays = np.ones(len(rows), bool)
    for k in np.lexsort(others.T):
        if stays[k]:
            is_worse = (others[k] <= others).all(1) & (others[k] < others).any(1)
            stays &= ~(is_worse & (fastest[k] <= reach).all(1))
    return rows[stays]


def timing_range(times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each row's least time over the splits, and the most that ties with it."""
    fastest = times.min(axis=1)
    slowest = times.max(axis=1)
    factors = np.where(fastest == slowest, _FACTOR_IF_TIMED_ONCE, _FACTOR)
    return fastest, slowest * factors


def split_values(
    table: Mapping[str, Any], n_splits: int, name: str, rows: IntArray
) -> FloatArray:
    """Read a metric from `cv_results_`, by row and split."""
    columns = [table[f"split{k}_test_{name}"][rows] for k in range(n_splits)]
    return np.column_stack(columns)
