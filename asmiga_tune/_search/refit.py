"""Fit the chosen candidates on all the data, and check their constraints again."""

import pickle
import traceback
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from asmiga_tune._budget.refit_plan import RefitPlan
from asmiga_tune._checks import n_rows, warn
from asmiga_tune._display.text import printable
from asmiga_tune._evaluation.fold import FoldEvaluator, timed_fit
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.pickling import cloudpickle, copy_state
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.splits import copy_rows, per_sample
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.processes import usable_n_jobs
from asmiga_tune._listeners.sklearn_callbacks import Callbacks
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.units import format_value
from asmiga_tune._models.model_list import held, held_arguments
from asmiga_tune._results.evaluation import Evaluation, TrialState, last_line
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.refit_rule import RefitRule
from asmiga_tune._space.equality import exact_key
from asmiga_tune._space.names import configured

_MOST_REASONS_SHOWN = 5


@dataclass(frozen=True)
class Refitted:
    """The model of a row of `cv_results_`, with the seconds and rows of its fit."""

    row: int
    model: Any
    seconds: float
    n_rows: int


class Refitter:
    """Fits rows of `cv_results_` on all the data, none of them twice."""

    def __init__(
        self,
        estimator: Any,
        data: tuple[Any, Any, Metadata],
        log: EvaluationLog,
        scorer: MultiScorer,
        front: Iterable[int] = (),
        plan: RefitPlan | None = None,
    ) -> None:
        """`data` has the arguments of `fit`, and `front` the rows for `fit_front`.

        Without a `plan`, every model is fitted on all the data.
        """
        self._plan = plan
        self._rows = log.in_order()
        self._estimator = estimator
        self._X, self._y, self._given = data
        self._log = log
        self._front = list(front)
        self._costs = {
            name: scorer.measures[name]
            for name, metric in log.spec.metrics.items()
            if metric.is_cost
        }
        self._kept: dict[int, Refitted] = {}
        # By row and its number of training rows, the costs of the refitted model.
        self._measured: dict[tuple[int, int], dict[str, float]] = {}
        # The first refit gets the user's own arguments, so that it can fill a log.
        # Later ones get copies of what those were before.
        self._metadata = copy_state(self._given)
        self._has_fitted = False

    def fit_best(
        self, rule: RefitRule, callbacks: Callbacks | None = None
    ) -> Refitted | str:
        """Return the first choice that meets its constraints, or why there is none."""
        rejected: dict[int, str] = {}
        is_only_fit = not (self._front or self._remeasurable(rule.constraints))
        while (row := rule.choose(self._log, rejected)) is not None:
            if (row := self._on_most_rows(row)) in rejected:
                break
            if rule.is_callable and not self._log.table["feasible"][row]:
                rejected[row] = f"{rule.argument} chose it, but it is not feasible"
                continue
            best = None
            if not self._may_be_measured(row):
                best = self._fit_on_all(row, callbacks, is_only_fit)
            elif self._gets_all_rows(row, [*self._front, row]):
                best = self._try_on_all(row, callbacks)
            # With more rows a model may outgrow a limit that the measured one keeps.
            if self._may_be_measured(row) and (
                best is None or self._breach(best, rule.constraints)
            ):
                best = self._as_measured(row)
            assert best is not None
            if row in self._front:
                self._kept[row] = best
            if breach := self._breach(best, rule.constraints):
                rejected[row] = breach
                continue
            if rejected:
                self._warn_of_passing_over(rule, row, rejected)
            return best
        if rejected:
            return (
                f"No candidate keeps the constraints once refitted. {_listed(rejected)}"
            )
        return (
            f"No candidate meets the conditions of {rule.argument}. See pareto_front_."
        )

    def fit_front(self, n_jobs: int | None) -> list[Refitted]:
        """Fit every member of the front, and warn of violated constraints."""
        X = self._X
        y = self._y
        waiting = [row for row in self._front if row not in self._kept]
        on_all = [row for row in waiting if self._gets_all_rows(row, waiting)]
        self._kept |= {
            row: self._as_measured(row) for row in waiting if row not in on_all
        }
        fitted = Parallel(usable_n_jobs(n_jobs))(
            delayed(_refit)(
                row, self._model(row), X, y, copy_state(self._metadata), copy=True
            )
            for row in on_all
        )
        self._kept |= {member.row: member for member in fitted}
        members = [self._kept[row] for row in self._front]
        for member in members:
            # Only `select` may need a cost, so an error must not end `fit`.
            self._measure(member, self._costs)
        breaches = {
            member.row: breach
            for member in members
            if (breach := self._breach(member, self._log.spec.constraints))
        }
        if breaches:
            warn(
                "Some of front_estimators_ break a constraint that they kept on the "
                f"folds. {_listed(breaches)}"
            )
        return members

    def costs_on_all_rows(self) -> dict[int, dict[str, float]]:
        """Return, by row, the costs that were measured after a fit on all the data."""
        return {
            row: costs
            for (row, count), costs in self._measured.items()
            if costs and count == n_rows(self._X)
        }

    def _warn_of_passing_over(
        self, rule: RefitRule, row: int, rejected: dict[int, str]
    ) -> None:
        role = "the best_estimator_" if rule.argument == "refit" else "returned"
        text = f"Candidate {row} is {role}, as others were passed over. "
        if self._log.spec.confidence is not None:
            text += (
                "For its scores, and not those of the first choice, call "
                f"results_.estimate(lambda table: {row}). "
            )
        warn(text + _listed(rejected))

    def _on_most_rows(self, row: int) -> int:
        """Return the row that took the place of a dropped one, or else the same."""
        if self._log.table["status"][row] != TrialState.DROPPED:
            return row
        keys = [exact_key(sorted(p.items())) for p in self._log.table["params"]]
        feasible = np.flatnonzero(self._log.table["feasible"])
        return int(next((k for k in feasible[::-1] if keys[k] == keys[row]), row))

    def _may_be_measured(self, row: int) -> bool:
        """Tell whether the model that was measured may be returned without a refit."""
        return self._plan is not None and not self._plan.must_refit(self._rows[row])

    def _gets_all_rows(self, row: int, together: list[int]) -> bool:
        rows = [self._rows[each] for each in set(together)]
        return self._plan is None or self._plan.gets_all_rows(self._rows[row], rows)

    def _try_on_all(self, row: int, callbacks: Callbacks | None) -> Refitted | None:
        """Refit a row whose measured model can stand in. Return None if it must.

        In a worker the fit can be given up at the deadline. But callbacks, and the
        user's own arguments of `fit`, such as a log to fill, need this process.
        """
        plan = self._plan
        assert plan is not None
        count = n_rows(self._X)
        is_plain = not (callbacks and callbacks.is_active) and (
            per_sample(self._given, np.arange(1), count).keys() == self._given.keys()
        )
        measured = self._rows[row]
        if is_plain and plan.is_kept(measured) and plan.workers.has_idle_process:
            task = Task(-1, measured.params, job=_refit_in_worker)
            if not (found := plan.workers.run(task, plan.deadline.left_to_refit())):
                return None
            if not (error := found[0].error):
                return Refitted(
                    row, pickle.loads(found[0].model), found[0].fit_time, count
                )
        else:
            try:
                return self._fit_on_all(row, callbacks, is_only_fit=False)
            except Exception:
                error = traceback.format_exc()
        warn(
            f"Candidate {row} could not be fitted on all {count:,} rows, so the model "
            f"that was measured is used. {printable(last_line(error))}"
        )
        return None

    def _fit_on_all(
        self, row: int, callbacks: Callbacks | None, is_only_fit: bool
    ) -> Refitted:
        model = self._model(row)
        metadata = copy_state(self._metadata) if self._has_fitted else self._given
        callbacks = None if self._has_fitted else callbacks
        self._has_fitted = True
        with callbacks.refitting(held(model)) if callbacks else nullcontext():
            return _refit(row, model, self._X, self._y, metadata, not is_only_fit)

    def _as_measured(self, row: int) -> Refitted:
        """Return the model that was measured, or else fit it again on the same rows."""
        assert self._plan is not None
        measured = self._rows[row]
        if (model := self._plan.measured_model(measured)) is not None:
            seconds = self._plan.seconds.of_row(measured).seconds
            return Refitted(row, model, seconds, measured.n_resources)
        X, y, metadata = self._plan.training_data(measured)
        return _refit(row, self._model(row), X, y, copy_state(metadata), copy=False)

    def _model(self, row: int) -> Any:
        return configured(self._estimator, self._log.table["params"][row])

    def _remeasurable(self, constraints: Iterable[Constraint]) -> list[Constraint]:
        """Return the constraints on the model's costs. Others need unseen data."""
        names = [name for name, cost in self._costs.items() if cost.is_remeasurable]
        return [constraint for constraint in constraints if constraint.name in names]

    def _measure(self, fitted: Refitted, names: Iterable[str]) -> dict[str, Exception]:
        """Measure the costs that are not known, and return the errors of any."""
        errors: dict[str, Exception] = {}
        costs = self._measured.setdefault((fitted.row, fitted.n_rows), {})
        names = [name for name in names if name not in costs]
        if not names:
            return errors
        model = FittedModel(fitted.model, copy_rows(self._X), self._y, fitted.seconds)
        for name in names:
            try:
                value = float(self._costs[name].of(model, {}))
            except Exception as error:
                errors[name] = error
            else:
                costs[name] = value
        return errors

    def _breach(self, fitted: Refitted, constraints: Iterable[Constraint]) -> str:
        """Describe a constraint on a cost that the model violates, if any."""
        constraints = self._remeasurable(constraints)
        errors = self._measure(fitted, (constraint.name for constraint in constraints))
        for constraint in constraints:
            if constraint.name in errors:
                return printable(
                    f"after refitting on all the data its {constraint.name} cannot be "
                    f"measured ({errors[constraint.name]})"
                )
            value = self._measured[fitted.row, fitted.n_rows][constraint.name]
            if not constraint.holds(value):
                shown = format_value(value, self._log.spec.metrics[constraint.name])
                return printable(
                    f"after refitting on all the data its {constraint.name} is "
                    f"{shown}, which breaks {constraint.text!r}"
                )
        return ""


def _refit(
    row: int, model: Any, X: Any, y: Any, metadata: Metadata, copy: bool
) -> Refitted:
    if copy:
        X = copy_rows(X)
        y = None if y is None else copy_rows(y)
    seconds = timed_fit(held(model), X, y, held_arguments(model, metadata))
    return Refitted(row, held(model), seconds, n_rows(X))


def _refit_in_worker(evaluator: FoldEvaluator, task: Task) -> Evaluation:
    model = configured(evaluator.estimator, task.params)
    try:
        data = evaluator.training_data(np.arange(n_rows(evaluator.X)))
        fitted = _refit(-1, model, *data, copy=False)
        pickled = cloudpickle.dumps(fitted.model)
    except Exception:
        return task.failed(TrialState.FAILED, 0.0, traceback.format_exc())[0]
    return Evaluation(0, TrialState.OK, fitted.seconds, model=pickled)


def _listed(reasons: dict[int, str]) -> str:
    lines = [f"Candidate {row}: {why}." for row, why in reasons.items()]
    if (n_more := len(lines) - _MOST_REASONS_SHOWN) > 0:
        lines[_MOST_REASONS_SHOWN:] = [f"Likewise for {n_more} more."]
    return " ".join(lines)
