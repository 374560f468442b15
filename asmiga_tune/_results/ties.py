"""Timings within their noise tie, so that noise alone puts no model on the front."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._metrics.spec import MetricSpec

# Two timings tie if their ranges over the folds come within this factor.
_FACTOR = 1.1
# A model that was timed once, as on a holdout, has no range to show its noise.
_FACTOR_IF_TIMED_ONCE = 1.25


def survives_ties(
    spec: MetricSpec, losses: FloatArray, by_split: Callable[[str], FloatArray]
) -> BoolArray:
    """Tell which non-dominated rows stay so when close timings tie.

    `by_split` gives a metric's values by row and split. Only a row that stays can
    remove another, so small steps do not add up.
    """
    is_timing = np.array([metric.is_timing for metric in spec.objective_metrics])
    stays = np.ones(len(losses), bool)
    if not (len(losses) and is_timing.any()) or is_timing.all():
        return stays
    others = losses[:, ~is_timing]
    timings = [metric.name for metric in spec.objective_metrics if metric.is_timing]
    times = np.stack([by_split(name) for name in timings], axis=1)
    fastest = times.min(axis=2)
    slowest = times.max(axis=2)
    reach = slowest * np.where(fastest == slowest, _FACTOR_IF_TIMED_ONCE, _FACTOR)
    for k in np.lexsort(others.T):
        if stays[k]:
            is_worse = (others[k] <= others).all(1) & (others[k] < others).any(1)
            stays &= ~(is_worse & (fastest[k] <= reach).all(1))
    return stays


def survives_in_table(
    spec: MetricSpec, table: Mapping[str, Any], n_splits: int, rows: IntArray
) -> BoolArray:
    """Tell the same of some rows of `cv_results_`."""

    def by_split(name: str) -> FloatArray:
        splits = [table[f"split{k}_test_{name}"][rows] for k in range(n_splits)]
        return np.column_stack(splits)

    means = np.column_stack([table[f"mean_test_{n}"][rows] for n in spec.objectives])
    return survives_ties(spec, means * spec.signs, by_split)
