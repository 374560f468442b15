"""The log as `cv_results_`."""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._display.text import is_plain
from asmiga_tune._results.pareto import find_front, split_values
from asmiga_tune._results.row import Row
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.space import Params

if TYPE_CHECKING:
    from asmiga_tune._results.log import EvaluationLog

Table = dict[str, Any]

TIME_COLUMNS = ("mean_fit_time", "std_fit_time", "mean_score_time", "std_score_time")


def make_table(log: "EvaluationLog") -> Table:
    """Return the columns of scikit-learn's searches for every metric, and our own."""
    rows = log.in_order()
    table: Table = dict(zip(TIME_COLUMNS, _times(rows), strict=True))
    params = [dict(row.params) for row in rows]
    params = copied(params) if log.is_snapshot else params
    table |= _parameter_columns(params) | {"params": params}
    test = log.values(rows, "test")
    train = log.values(rows, "train") if log.with_train else None
    for k, (name, metric) in enumerate(log.spec.metrics.items()):
        means = np.array([row.means[name] for row in rows])
        table |= _metric_columns(log, f"test_{name}", test[:, k])
        table[f"mean_test_{name}"] = means
        table[f"rank_test_{name}"] = _ranks(metric.sign * means)
        if train is not None:
            table |= _metric_columns(log, f"train_{name}", train[:, k])
    if log.info.strategy == "frugal" or any(row.derived_from for row in rows):
        index: dict[Row | None, int] = {row: k for k, row in enumerate(rows)}
        table["derived_from"] = np.array([index.get(r.derived_from, -1) for r in rows])
    if layout := log.info.layout:
        table["n_resources"] = np.array([r.n_resources or layout.n_train for r in rows])
    violations = np.array([row.violation for row in rows])
    if log.uncertainty is not None:
        usable = log.uncertainty.usable
        violations[usable] = log.uncertainty.violations()[usable]
    losses = log.losses(rows)
    ranks = _pareto_ranks(losses, violations)
    by_split = partial(split_values, table, log.n_splits)
    front = find_front(log.spec, losses, ranks == 1, by_split)
    # Rank 1 is for the members and their equals, not for the losers of a tie in time.
    members = set(map(tuple, losses[front]))
    ranks[[k for k in np.flatnonzero(ranks == 1) if (*losses[k],) not in members]] = 2
    return table | {
        "status": np.array([row.state.value for row in rows], object),
        "feasible": violations == 0,
        "constraint_violation": violations,
        "pareto_rank": ranks,
    }


def copied(rows: list[Params]) -> list[Params]:
    """Return parameters that share no object with these. Each is copied once."""
    objects = {id(v): v for params in rows for v in params.values() if not is_plain(v)}
    copies = clone(objects, safe=False)
    return [{name: copies.get(id(v), v) for name, v in row.items()} for row in rows]


def _times(rows: list[Row]) -> FloatArray:
    """Return the `TIME_COLUMNS`, over the splits on which each row was evaluated."""
    by_count: dict[int, dict[int, list[list[float]]]] = {}
    for k, row in enumerate(rows):
        done = row.evaluations
        seconds = [[e.fit_time for e in done], [e.score_time for e in done]]
        by_count.setdefault(len(done), {})[k] = seconds
    times = np.empty((len(TIME_COLUMNS), len(rows)))
    for group in by_count.values():
        values = np.array(list(group.values()))
        times[0::2, list(group)] = values.mean(axis=2).T
        times[1::2, list(group)] = values.std(axis=2).T
    # Nobody has timed a fit of a derived model.
    times[:2, [row.derived_from is not None for row in rows]] = np.nan
    return times


def _parameter_columns(params: list[Params]) -> Table:
    columns = {}
    for name in dict.fromkeys(name for row in params for name in row):
        values = {index: row[name] for index, row in enumerate(params) if name in row}
        # Not `masked_all`, which would leave freed memory under the mask.
        column = np.zeros(len(params), _dtype(values.values()))
        mask = np.ones(len(params), bool)
        for index, value in values.items():
            column[index] = value
            mask[index] = False
        columns[f"param_{name}"] = np.ma.array(column, mask=mask)
    return columns


def _dtype(values: Collection[Any]) -> Any:
    """Return a numeric type, unless it would make 1, 1.0 and True look the same."""
    if not all(isinstance(v, int | float | np.number | np.bool_) for v in values):
        return object
    distinct = {(np.asarray(value).dtype.kind, value) for value in values}
    return np.array([*values]).dtype if len(distinct) == len(set(values)) else object


def _metric_columns(log: "EvaluationLog", suffix: str, values: FloatArray) -> Table:
    columns = {f"split{fold}_{suffix}": column for fold, column in enumerate(values.T)}
    with np.errstate(invalid="ignore", over="ignore"):
        columns[f"mean_{suffix}"] = values.mean(axis=1)
    columns[f"std_{suffix}"] = log.spread(values)
    return columns


def _ranks(losses: FloatArray) -> np.ndarray:
    """Rank from 1, with NaN tied in last place."""
    return (np.sort(losses).searchsorted(losses) + 1).astype(np.int32)


def _pareto_ranks(losses: FloatArray, violations: FloatArray) -> np.ndarray:
    ranked = np.isfinite(losses).all(axis=1) & ~np.isnan(violations)
    # Rank 1 is the front's, so it is unused when there is no front.
    first = 1 if (violations[ranked] == 0).any() else 2
    ranks = np.zeros(len(losses), dtype=np.int32)
    ranks[ranked] = first + constrained_ranks(losses[ranked], violations[ranked])
    ranks[~ranked] = max(ranks.max() + 1, 2)
    return ranks
