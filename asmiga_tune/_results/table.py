"""`cv_results_`: scikit-learn's columns for every metric, and four of our own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.record import Record
from asmiga_tune._space.space import Params

Table = dict[str, Any]


def build_table(
    records: Sequence[Record], goals: Goals, error_score: float, with_train: bool
) -> Table:
    """Return the results of finished candidates, one row each."""
    table: Table = {}
    for name in ("fit_time", "score_time"):
        times = [[getattr(result, name) for result in r.results] for r in records]
        table[f"mean_{name}"] = np.array([np.mean(row) for row in times])
        table[f"std_{name}"] = np.array([np.std(row) for row in times])
    params = [record.params for record in records]
    table |= _parameter_columns(params)
    table["params"] = params
    for name, metric in goals.metrics.items():
        # A stand-in meant for scores, such as 0, would be the best possible cost.
        failed = error_score if metric.greater_is_better else np.nan
        for part in ("test", "train") if with_train else ("test",):
            values = np.array([record.values(name, part, failed) for record in records])
            table |= _metric_columns(f"{part}_{name}", values)
            if part == "test":
                means = map(goals.close_values(name).mean, values)
                table[f"mean_test_{name}"] = np.fromiter(means, float)
                losses = metric.sign * table[f"mean_test_{name}"]
                table[f"rank_test_{name}"] = _ranks(losses)
    table["status"] = np.array([record.status(goals) for record in records], object)
    return table | _pareto_columns(table, goals)


def _parameter_columns(params: list[Params]) -> Table:
    columns = {}
    for name in dict.fromkeys(name for row in params for name in row):
        values = {index: row[name] for index, row in enumerate(params) if name in row}
        column = np.ma.masked_all(len(params), dtype=_dtype(list(values.values())))
        for index, value in values.items():
            column[index] = value
        columns[f"param_{name}"] = column
    return columns


def _dtype(values: list[Any]) -> Any:
    """Return a numeric type, unless it would make 1, 1.0 and True look the same."""
    if not all(
        isinstance(value, int | float | np.number | np.bool_) for value in values
    ):
        return object
    distinct = {(np.asarray(value).dtype.kind, value) for value in values}
    return np.array(values).dtype if len(distinct) == len(set(values)) else object


def _metric_columns(suffix: str, values: FloatArray) -> Table:
    columns = {f"split{fold}_{suffix}": column for fold, column in enumerate(values.T)}
    with np.errstate(invalid="ignore", over="ignore"):
        columns[f"mean_{suffix}"] = values.mean(axis=1)
        columns[f"std_{suffix}"] = values.std(axis=1)
    return columns


def _ranks(losses: FloatArray) -> np.ndarray:
    """Rank from 1, with NaN tied in last place."""
    return (np.sort(losses).searchsorted(losses) + 1).astype(np.int32)


def _pareto_columns(table: Table, goals: Goals) -> Table:
    means = {name: table[f"mean_test_{name}"] for name in goals.required}
    violation = np.where(table["status"] == "ok", goals.violation(means), np.nan)
    losses = np.column_stack(
        [goals.metrics[name].sign * means[name] for name in goals.objectives]
    )
    ranked = np.isfinite(losses).all(axis=1) & ~np.isnan(violation)
    feasible = violation == 0
    # Rank 1 is the front's, so it stays vacant when there is no front.
    first = 1 if (feasible & ranked).any() else 2
    ranks = np.zeros(len(losses), dtype=np.int32)
    ranks[ranked] = first + constrained_ranks(losses[ranked], violation[ranked])
    ranks[~ranked] = max(ranks.max() + 1, 2)
    return {
        "feasible": feasible,
        "constraint_violation": violation,
        "pareto_rank": ranks,
    }
