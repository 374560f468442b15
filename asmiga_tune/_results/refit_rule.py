"""The `refit` argument: which candidate becomes `best_estimator_`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

from asmiga_tune._checks import FloatArray, IntArray, suggest, warn
from asmiga_tune._metrics.constraints import Constraint, warn_of_misreadings
from asmiga_tune._metrics.metric import SCORE
from asmiga_tune._metrics.names import resolve_name
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.uncertainty import ByMetric, Uncertainty
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.selection import (
    NOTHING_TO_SELECT,
    RULES,
    Selection,
    check_selection,
    choose_on_resample,
    describe_miss,
    pick,
)
from asmiga_tune._results.table import Table
from asmiga_tune._space.space import Params
from asmiga_tune._summary.summary import noise_around, outgrown_limits

_SELECT_ARGUMENTS = ("rule", "where", "within", "weights")
# A refit after two folds has this many times the rows of the fits that were measured.
_MOST_GROWTH = 2


class RefitRule:
    """Picks a row of `cv_results_`. Call `check` before `choose`.

    `argument` is the name under which the user gave the rule.
    """

    def __init__(self, refit: Any, argument: str = "refit") -> None:
        other = "False" if argument == "refit" else "a member of pareto_front_"
        if not (isinstance(refit, bool | np.bool_ | str | Mapping) or callable(refit)):
            raise TypeError(
                f"{argument} must be True, {other}, a metric's name, 'knee', 'one_se', "
                "a dict of select's arguments, or a function of cv_results_, got "
                f"{refit!r}."
            )
        if isinstance(refit, Mapping) and not refit:
            raise ValueError(
                f"{argument}={{}} makes no choice. Pass {argument}=True, or {other}."
            )
        for key in refit if isinstance(refit, Mapping) else ():
            if key not in _SELECT_ARGUMENTS:
                remedy = suggest(key, _SELECT_ARGUMENTS)
                raise ValueError(f"{argument} has the unknown key {key!r}. {remedy}")
        self._refit = refit
        self.argument = argument
        self.is_callable = callable(refit)
        self.is_wanted = bool(refit)
        self.is_best_on_first = isinstance(refit, bool | np.bool_)
        self.metric: str | None = None
        self.constraints: tuple[Constraint, ...] = ()
        self.selection = Selection()

    def check(self, spec: MetricSpec, n_splits: int) -> None:
        """Raise if the rule makes no sense for these metrics."""
        if isinstance(self._refit, str) and self._refit not in RULES:
            self._refit = resolve_name(self._refit, spec.metrics)
        self._spec = spec
        self.selection = self._read(spec, n_splits)
        self.metric = self.selection.best_on
        self.constraints = spec.constraints + self.where
        warn_of_misreadings(self.constraints, spec.metrics)

    def _read(self, spec: MetricSpec, n_splits: int) -> Selection:
        refit = self._refit
        if not isinstance(refit, str | Mapping):
            name = spec.objectives[0]
        elif isinstance(refit, str) and refit in spec.metrics:
            name = refit
        elif refit in get_scorer_names() and SCORE in spec.metrics:
            # Scripts often repeat their single `scoring` here, which is named "score".
            name = SCORE
        else:
            given = {"rule": refit} if isinstance(refit, str) else refit
            return check_selection(spec, n_splits, self.argument, **given)
        # The very fastest row may tie with a better one, and be off the front.
        may_tie = name in spec.objectives and spec.metrics[name].is_timing
        return Selection(name, is_on_front=may_tie)

    def works_without_front(self, table: Table) -> bool:
        """Tell whether `refit` names a score that is usable even with an empty front.

        Scripts often list a metric that their data leaves undefined, and refit on
        another. With constraints, a candidate has to be known to be feasible.
        """
        metric = self._spec.metrics.get(str(self._refit))
        return (
            metric is not None
            and metric.greater_is_better
            and not self.constraints
            and bool(np.isfinite(table[f"mean_test_{metric.name}"]).any())
        )

    def choose(self, log: EvaluationLog, rejected: Collection[int]) -> int | None:
        """Return the chosen row, or None if no remaining candidate qualifies.

        A function is asked only once, and then the first objective decides.
        """
        table = log.table
        if self.is_callable and not rejected:
            return _checked_index(
                self._refit(table), len(table["params"]), self.argument
            )
        if self.selection.is_on_front:
            return choose_on_front(self.selection, log, rejected)
        has_value = np.isfinite(log.means[str(self.metric)])
        eligible = log.eligible() & has_value
        if not eligible.any() and self.works_without_front(table):
            eligible = has_value
        rows = np.flatnonzero(eligible)
        return _pick_row(self.selection, log, rows[~np.isin(rows, list(rejected))])

    def vouches_for(self, log: EvaluationLog, row: Row, n_rows: int) -> bool:
        """Tell whether a row's limits with confidence carry over to a fit on `n_rows`.

        A gap or a recall can move either way with more rows.
        """
        spec = replace(log.spec, constraints=self.constraints)
        is_far_more = 0 < _MOST_GROWTH * row.n_resources < n_rows
        return not (spec.needs_margins and is_far_more)

    def warn_of_more_rows(self, log: EvaluationLog, index: int, n_rows: int) -> None:
        """Warn unless it `vouches_for` a fit of this row of `cv_results_`."""
        rows = log.in_order()
        if rows and not self.vouches_for(log, rows[index], n_rows):
            warn(
                f"Candidate {index} was measured with {rows[index].n_resources:,} "
                f"training rows, and is now fitted on {n_rows:,}. That is another "
                f"model, so confidence={log.spec.confidence:g} does not cover its "
                "limits. Check them on new data, or search on all these rows with "
                "more time."
            )

    def choose_on_resample(
        self, uncertainty: Uncertainty, chosen: int, columns: ByMetric, rows: IntArray
    ) -> int:
        """Return the one of `rows` that it would pick if they had these values.

        How a function or a person came to the `chosen` row is not known. It is taken to
        be the best on the first objective of those that are as good on the others.
        """
        for metric in self._spec.objective_metrics[1:] if self.is_callable else ():
            own = uncertainty.means[metric.name][chosen]
            as_good = rows[metric.sign * (columns[metric.name][rows] - own) <= 0]
            rows = as_good if len(as_good) else rows
        return choose_on_resample(uncertainty, self.selection, columns, rows)

    @property
    def plain(self) -> str | dict[str, Any] | None:
        """The checked rule as JSON can hold it. None stands for the first objective."""
        if not isinstance(self._refit, Mapping):
            return self._refit if isinstance(self._refit, str) else None
        selection = self.selection
        plain = dict(self._refit) | {
            "where": list(dict.fromkeys(c.text for c in self.where))
        }
        if selection.weights is not None:
            plain["weights"] = dict(
                zip(self._spec.objectives, selection.weights.tolist(), strict=True)
            )
        if not selection.is_relative:
            plain["within"] = selection.within
        return plain

    @property
    def where(self) -> tuple[Constraint, ...]:
        """The limits that it adds to the search's constraints."""
        return self.selection.constraints

    def check_has_choice(self, log: EvaluationLog) -> None:
        """Raise, with what the search offers, if no row meets the conditions."""
        if not self.selection.is_on_front or self.choose(log, ()) is not None:
            return
        if not log.eligible().any():
            raise ValueError(NOTHING_TO_SELECT)
        feasible = log.table["feasible"]
        columns = {name: means[feasible] for name, means in log.means.items()}
        miss = describe_miss(self._spec, self.where, columns, log.uncertainty)
        raise ValueError(
            f"No feasible candidate keeps {miss} Loosen it, or search again with it "
            "among the constraints."
        )


def choose_on_front(
    selection: Selection, log: EvaluationLog, rejected: Collection[int]
) -> int | None:
    """Choose on the front of the rows that keep the selection's limits."""
    return _pick_row(selection, log, log.front_rows(selection.constraints, rejected))


def as_refitted(
    choose: Callable[[EvaluationLog, Collection[int]], int | None],
    log: EvaluationLog,
    limits: Sequence[Constraint],
) -> int | None:
    """Choose as a refit does, by the costs that earlier refits have measured."""
    rejected: list[int] = []
    while (row := choose(log, rejected)) is not None:
        if not outgrown_limits(log.refitted_costs, row, limits):
            break
        rejected.append(row)
    return row


def _pick_row(selection: Selection, log: EvaluationLog, rows: IntArray) -> int | None:
    first = log.spec.objectives[0]

    def noise(row: int, others: IntArray) -> FloatArray:
        std = log.table[f"std_test_{first}"][row]
        return noise_around(first, log.uncertainty, std, log.n_splits, row, others)

    return pick(log.spec, selection, log.means, rows, noise) if len(rows) else None


def selection_rule(select: Any, log: EvaluationLog) -> RefitRule:
    """Return the checked rule for the `select` argument of `fit_selected`."""
    if isinstance(select, bool | np.bool_) and not select:
        raise ValueError("select=False makes no choice. Leave it out.")
    if isinstance(select, Candidate):
        row = _row_of(select, log.table["params"])
        rule = RefitRule(lambda table: row, "select")
    else:
        rule = RefitRule(select, "select")
    rule.check(log.spec, log.n_splits)
    _warn_of_loosening(rule.where, log)
    rule.check_has_choice(log)
    return rule


def _warn_of_loosening(where: Sequence[Constraint], log: EvaluationLog) -> None:
    """Warn of a limit that would admit rows which a constraint has ruled out."""
    for limit, constraint in product(where, log.spec.constraints):
        if (limit.name, limit.upper) != (constraint.name, constraint.upper):
            continue
        values = log.means[limit.name]
        if (limit.holds(values) & ~constraint.holds(values)).any():
            warn(
                f"where={limit.text!r} cannot loosen the search's constraint "
                f"{constraint.text!r}, which still applies. Search again to loosen it."
            )


def _row_of(candidate: Candidate, params: list[Params]) -> int:
    row = candidate.index
    if row < len(params) and replace(candidate, _params=params[row]) == candidate:
        return row
    raise ValueError(
        f"select={candidate!r} is not a candidate of this search. Take one from its "
        "pareto_front_, or fit candidate.estimator yourself."
    )


def _checked_index(index: Any, n_rows: int, argument: str) -> int:
    if not isinstance(index, Integral):
        raise TypeError(
            f"best_index_ returned is not an integer: {argument} returned {index!r}."
        )
    if not 0 <= int(index) < n_rows:
        raise IndexError(
            f"best_index_ index out of range: {argument} returned {index}, and "
            f"cv_results_ has {n_rows} rows."
        )
    return int(index)
