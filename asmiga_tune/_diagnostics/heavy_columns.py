"""Name the columns, such as an id, of which a model keeps more than a limit allows."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw

from asmiga_tune._display.text import listed, printable
from asmiga_tune._evaluation.fold import FoldEvaluator, timed_fit
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.pickling import copy_state
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.workers import Workers
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import COSTS
from asmiga_tune._models.model_list import held, held_arguments
from asmiga_tune._models.table import preparers_in
from asmiga_tune._results.evaluation import Evaluation, TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.names import configured

# The fits are given up after this share of the budget.
_BUDGET_SHARE = 0.1
# Each suspect takes one fit on so many rows.
_N_SUSPECTS = 4
_N_ROWS = 500
# A column with fewer values than this takes little room in any encoding.
_MANY_VALUES = 20
# An estimate of a part may exceed the whole model by this factor.
_SLACK = 1.5


def blame_columns(setup: Setup, log: EvaluationLog, workers: Workers) -> str:
    """Name the columns that alone break a limit on bytes, or return ""."""
    rows = [row for row in log.rows if row.state == TrialState.OK]
    if not (rows and _suspects(setup.data.evaluator.X)):
        return ""
    for limit in log.spec.constraints:
        if not (
            limit.upper and limit.name in COSTS and COSTS[limit.name].unit == "bytes"
        ):
            continue
        row = min(rows, key=lambda row: row.means[limit.name])
        if (size := row.means[limit.name]) > limit.bound:
            job = partial(_blame, limit, size)
            task = Task(-1, row.params, n_resources=row.n_resources or None, job=job)
            found = workers.run(task, _BUDGET_SHARE * setup.options.time_budget)
            if found and found[0].error and not found[0].ends_trial:
                return found[0].error
    return ""


def _suspects(X: Any) -> dict[Any, int]:
    """Count the values of the columns that have many, with text before numbers."""
    # X may be no frame, or hold values that cannot be counted.
    with suppress(Exception):
        columns = nw.from_native(X, eager_only=True).iter_columns()
        found = [(c, c.n_unique()) for c in columns if not c.dtype.is_float()]
        found.sort(key=lambda pair: (pair[0].dtype.is_numeric(), -pair[1]))
        return {c.name: n for c, n in found[:_N_SUSPECTS] if n >= _MANY_VALUES}
    return {}


def _blame(
    limit: Constraint, size: float, evaluator: FoldEvaluator, task: Task
) -> Evaluation:
    """Tell in `error` which columns must go. The task is of the smallest model."""
    weights = {}
    # A model that fails on so few rows shows nothing.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        weights = _weights(limit.name, size, evaluator, task)
    heavy = []
    while sum(weights.values()) > limit.bound:
        heavy.append(max(weights, key=weights.__getitem__))
        del weights[heavy[-1]]
    if not heavy:
        return Evaluation(0, TrialState.OK, 0.0)
    remedy = "search table_pipeline(model), which drops ids and limits categories"
    if preparers_in(held(configured(evaluator.estimator, task.params))):
        remedy = f"pass columns={dict.fromkeys(heavy, 'drop')!r} to table_pipeline"
    message = (
        f"What the smallest model keeps of {listed(list(map(repr, heavy)))} breaks "
        f"{limit.text!r} by itself, as that has many distinct values. Leave it out of "
        f"X, or {remedy}."
    )
    return Evaluation(0, TrialState.FAILED, 0.0, error=printable(message))


def _weights(
    cost: str, size: float, evaluator: FoldEvaluator, task: Task
) -> dict[Any, float]:
    """Estimate each suspect's part of `size`, by a small fit that has it constant."""
    whole, _, _ = evaluator.training_data(evaluator.training_rows(0, task.n_resources))
    X, y, metadata = evaluator.training_data(evaluator.training_rows(0, _N_ROWS))
    sample = nw.from_native(X, eager_only=True)

    def size_on(frame: Any) -> float:
        candidate = configured(evaluator.estimator, task.params)
        # The user's own arguments, such as a log to fill, must not see this fit.
        own = copy_state(held_arguments(candidate, metadata), closures=True)
        timed_fit(held(candidate), frame.clone().to_native(), y, own)
        fitted = FittedModel(held(candidate), frame.to_native(), y)
        return evaluator.scorer.measures[cost].function(fitted)

    with_all = size_on(sample)
    weights = {}
    for name, count in _suspects(whole).items():
        with suppress(Exception):
            saved = with_all - size_on(sample.with_columns(_constant(sample[name])))
            # More rows bring more values, unless the type lists all or few are kept.
            grown = saved * count / sample[name].n_unique()
            weights[name] = grown if grown <= _SLACK * size else saved
    return weights


def _constant(column: Any) -> Any:
    """Return a column with one of its values in every row, and no other categories."""
    if column.dtype in (nw.Categorical, nw.Enum):
        return _constant(column.cast(nw.String)).cast(nw.Categorical)
    values = column.drop_nulls().head(1).to_list() * len(column)
    return nw.new_series(
        column.name, values, column.dtype, backend=column.implementation
    )
