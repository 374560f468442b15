"""Fit the chosen candidates on all the data, and check that they keep their limits."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sklearn.utils.parallel import Parallel, delayed

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.costs import COSTS
from asmiga_tune._evaluation.fold import Job, fit
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import Limit
from asmiga_tune._evaluation.units import format_value
from asmiga_tune._fitting.callbacks import Callbacks
from asmiga_tune._fitting.plan import Plan
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.table import Table
from asmiga_tune._space.names import configured


@dataclass(frozen=True)
class Refitted:
    """A model fitted on all the data, and how long that took."""

    model: Any
    seconds: float


class Refitter:
    """Fits rows of `cv_results_` on all the data, none of them twice."""

    def __init__(self, plan: Plan, goals: Goals, table: Table) -> None:
        self._plan, self._goals, self._table = plan, goals, table
        self._job = plan.job
        self.fitted: dict[int, Refitted] = {}

    def fit_front(self, front: ParetoFront, n_jobs: int | None) -> list[Refitted]:
        """Fit every member of the front, and warn of those that outgrow a limit."""
        models = Parallel(n_jobs)(
            delayed(_timed_fit)(member.estimator, self._job) for member in front
        )
        self.fitted |= zip((member.index for member in front), models, strict=True)
        breaches = [
            f"candidate {row}: {breach}"
            for row, refitted in self.fitted.items()
            if (breach := self._breach(refitted.model, self._goals.limits))
        ]
        if breaches:
            warn(
                "Some of front_estimators_ break a constraint that they kept on the "
                "folds. " + "; ".join(breaches) + "."
            )
        return models

    def fit_best(self, callbacks: Callbacks) -> tuple[int, Refitted] | str:
        """Return the first choice that keeps its limits, or why there is none."""
        rule, rejected = self._plan.refit_rule, dict[int, str]()
        while (
            row := rule.choose(self._table, self._job.estimator, rejected)
        ) is not None:
            if not self._table["feasible"][row]:
                rejected[row] = "refit chose it, but it is not feasible"
                continue
            refitted = self.fitted.get(row) or self._fit(row, callbacks)
            if not (breach := self._breach(refitted.model, rule.limits)):
                if rejected:
                    warn(f"Candidate {row} is the best_estimator_. {_listed(rejected)}")
                return row, refitted
            rejected[row] = breach
        if rejected:
            return (
                f"No candidate keeps the constraints once refitted. {_listed(rejected)}"
            )
        return "No candidate meets the conditions of refit. See pareto_front_."

    def _fit(self, row: int, callbacks: Callbacks) -> Refitted:
        model = configured(self._job.estimator, self._table["params"][row])
        with callbacks.refitting(model):
            return _timed_fit(model, self._job)

    def _breach(self, model: Any, limits: Iterable[Limit]) -> str:
        """Describe a limit on a cost that the model breaks. Scores need unseen data."""
        for limit in limits:
            metric, cost = self._goals.metrics[limit.name], COSTS.get(limit.name)
            if cost is not None and cost.metric == metric and cost.measure is not None:
                value = cost.measure(model, self._job.X)
                if not limit.holds(value):
                    return (
                        f"after refitting on all the data its {limit.name} is "
                        f"{format_value(value, metric)}, which breaks {limit.text!r}"
                    )
        return ""


def _timed_fit(model: Any, job: Job) -> Refitted:
    start = time.perf_counter()
    fit(model, job.X, job.y, job.routed.fit)
    return Refitted(model, time.perf_counter() - start)


def _listed(rejected: dict[int, str]) -> str:
    return " ".join(
        f"Candidate {row} was passed over: {why}." for row, why in rejected.items()
    )
