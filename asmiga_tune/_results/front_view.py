"""The log as a `ParetoFront`."""

from functools import partial
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.info import Layout
from asmiga_tune._results.kinds import kinds_of_rows
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._space.cloning import clone
from asmiga_tune._summary.summary import Summary


def make_front(log: EvaluationLog, estimator: Any = None) -> ParetoFront:
    """Return the front, whose members are models like `estimator` if that is given."""
    spec = log.spec
    table = log.table
    means = log.means
    # A clone drops whatever an already fitted estimator holds of its data.
    template = None if estimator is None else clone(estimator)
    candidate = partial(candidate_of, log, template)
    points = np.column_stack([means[n] for n in spec.objectives])
    finite = np.isfinite(points).all(axis=1)
    complete = finite & (table["status"] == TrialState.OK)
    feasible = log.eligible()
    rows = log.front_rows()
    baseline = log.baseline
    seconds, has_clock = _seconds(log)
    layout = log.info.layout or Layout()
    summary = Summary(
        spec,
        log.n_splits,
        points,
        feasible,
        infeasible=complete & ~feasible,
        dropped=finite & (table["status"] == TrialState.DROPPED),
        front_rows=rows,
        members=tuple(map(candidate, rows)),
        chosen=None if log.chosen is None else candidate(log.chosen),
        chosen_n_rows=log.chosen_n_rows,
        refitted_costs=log.refitted_costs,
        baseline=None if baseline is None else candidate(baseline),
        derived_from=table.get("derived_from"),
        seconds=seconds,
        has_clock=has_clock,
        uncertainty=log.uncertainty,
        kinds=kinds_of_rows(log.info.models or {}, table["params"]),
        n_resources=table.get("n_resources"),
        n_train=layout.n_train,
        n_held_out=layout.n_validation,
        is_shuffled=layout.is_shuffled,
        is_pooled=layout.is_pooled,
        is_cv_automatic=layout.is_automatic,
    )
    return ParetoFront(summary)


def candidate_of(log: EvaluationLog, template: Any, row: int) -> Candidate:
    """Return a row of `cv_results_`. `template` is the unfitted estimator, or None."""
    table = log.table
    scores = {n: float(table[f"mean_test_{n}"][row]) for n in log.spec.metrics}
    std = {n: float(table[f"std_test_{n}"][row]) for n in log.spec.metrics}
    params = dict(table["params"][row])
    as_text = log.as_text.get(row) if log.as_text else None
    return Candidate(int(row), params, scores, std, template, log.info.is_list, as_text)


def _seconds(log: EvaluationLog) -> tuple[FloatArray, bool]:
    """Return when each row was known, and whether that is by the search's clock."""
    clock = np.array([row.finished_at for row in log.in_order()])
    if len(clock) and np.isfinite(clock).all():
        return clock, True
    table = log.table
    spent = np.nansum([table["mean_fit_time"], table["mean_score_time"]], axis=0)
    return log.n_splits * spent.cumsum(), False
