"""Turn the objects in the pickles of earlier releases into today's."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._display.axes import _tick_label
from asmiga_tune._evaluation.costs import MEASURES
from asmiga_tune._evaluation.measure import Measure
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._listeners.mlflow import MLflowCallback
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import Evaluation, Scores, TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.table import TIME_COLUMNS
from asmiga_tune._setup.validation import Replay
from asmiga_tune._summary.convergence import Convergence
from asmiga_tune._summary.summary import Importance, Summary


def upgrade_search(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a fitted search, given those of version 1."""
    state = dict(state)
    examiner, spec = state.pop("_examiner"), state.pop("_goals")
    results = SearchResults(EvaluationLog(spec, state["n_splits_"]))
    results.log.table = state["cv_results_"]
    chosen = state["pareto_front_"]._summary.chosen
    results.log.chosen = None if chosen is None else chosen.index
    old = examiner.measures
    keys = examiner.returned_keys
    scorer = upgrade_scorer(old.scorers, old.costs, old.score_may_be_dict, keys)
    new = {"results_": results, "_scorer": scorer, "_main_score": examiner.main_score}
    return state | new


def upgrade_scorer(
    scorers: dict[str, Any],
    costs: tuple[str, ...],
    may_return_dict: bool,
    returned_keys: frozenset[str],
    **_: Any,
) -> MultiScorer:
    """Return a fitted search's scorer, which needs no directions and no sources."""
    measures = {k: Measure(Metric(k, True), f, "scoring") for k, f in scorers.items()}
    measures |= {name: MEASURES[name] for name in costs}
    return MultiScorer(measures, may_return_dict, returned_keys)


def upgrade_results(state: dict[str, Any]) -> SearchResults:
    """Return the results of the second release, whose rows were arrays of values."""
    old_rows = state["_rows"]
    with_train = any(old.train is not None for old in old_rows)
    log = EvaluationLog(
        state["_spec"], state["_n_splits"], state["_info"], with_train=with_train
    )
    log.chosen = state["_chosen"]
    log.refitted_costs = state["_refitted_costs"]
    rows: dict[int, Row] = {}
    for old in old_rows:
        by_split = [_evaluation(old, split, log) for split in range(log.n_splits)]
        row = Row(old.trial, old.params, (), by_split, old.state, old.means)
        row.violation = old.violation
        row.derived_from = rows.get(id(old.derived_from))
        row.finished_at = old.finished_at
        rows[id(old)] = row
    log.rows = list(rows.values())
    if "cv_results" in state:
        log.table = state["cv_results"]
    else:
        # The times of single splits were not kept, so their spread must be copied.
        times = [old.times for old in sorted(old_rows, key=lambda old: old.trial)]
        log.table |= dict(zip(TIME_COLUMNS, np.transpose(times), strict=True))
    return SearchResults(log)


def _evaluation(old: Any, split: int, log: EvaluationLog) -> Evaluation:
    def scores(values: Any) -> Scores:
        columns = () if values is None else values[:, split].tolist()
        return Scores(dict(zip(log.spec.metrics, columns, strict=False)))

    fit_time, _, score_time, _ = old.times.tolist()
    test, train = scores(old.test), scores(old.train)
    return Evaluation(split, old.state, fit_time, score_time, old.error, test, train)


class _Goals:
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(
            self, MetricSpec(state["metrics"], state["objectives"], state["limits"])
        )


class _Contents:
    def __setstate__(self, state: dict[str, Any]) -> None:
        spec, points = state["goals"], state["points"]
        summary = Summary(
            spec,
            state["n_splits"],
            points.values,
            points.feasible,
            points.infeasible,
            points.dropped,
            non_dominated(points.values * spec.signs, points.feasible),
            state["members"],
            state["chosen"],
            state["on_new_data"],
        )
        _become(self, summary)


def _become(old: object, new: object) -> None:
    """Replace an object in place, since the rest of the pickle refers to it."""
    vars(old).update(vars(new))
    old.__class__ = type(new)


OLD_NAMES = {
    "Contents": _Contents,
    "Convergence": Convergence,
    "Examiner": SimpleNamespace,
    "Goals": _Goals,
    "Importance": Importance,
    "Limit": Constraint,
    "MLflowCallback": MLflowCallback,
    "Measures": SimpleNamespace,
    "Metric": Metric,
    "Objective": Objective,
    "Points": SimpleNamespace,
    "Replay": Replay,
    "Row": SimpleNamespace,
    "Summary": Summary,
    "TrialState": TrialState,
    "_tick_label": _tick_label,
}
