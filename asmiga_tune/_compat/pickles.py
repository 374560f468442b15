"""Turn the objects in pickles of version 1 into today's."""

from types import SimpleNamespace
from typing import Any

from asmiga_tune._display.axes import _tick_label
from asmiga_tune._display.summary import Summary
from asmiga_tune._evaluation.costs import MEASURES
from asmiga_tune._evaluation.measure import Measure
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.search_results import SearchResults, non_dominated


def upgrade_search(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a fitted search, given those of version 1."""
    state = dict(state)
    examiner, spec = state.pop("_examiner"), state.pop("_goals")
    results = SearchResults(spec, state["n_splits_"])
    results.cv_results = state["cv_results_"]
    chosen = state["pareto_front_"]._summary.chosen
    results._chosen = None if chosen is None else chosen.index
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
    "Examiner": SimpleNamespace,
    "Goals": _Goals,
    "Limit": Constraint,
    "Measures": SimpleNamespace,
    "Metric": Metric,
    "Objective": Objective,
    "Points": SimpleNamespace,
    "_tick_label": _tick_label,
}
