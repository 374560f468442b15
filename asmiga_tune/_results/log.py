"""The log: the one store of what a search has measured."""

import math
import warnings
from collections.abc import Collection, Iterable, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.uncertainty import Uncertainty
from asmiga_tune._results.evaluation import BySplit, TrialState, values_by_split
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.pareto import find_front, keeps, split_values
from asmiga_tune._results.resampled import make_uncertainty
from asmiga_tune._results.row import Row
from asmiga_tune._results.table import Table, make_table
from asmiga_tune._results.trial import Trial
from asmiga_tune._rounding import CloseValues
from asmiga_tune._space.equality import exact_key
from asmiga_tune._version import STAMP


class EvaluationLog:
    """The evaluations of the finished trials, in a row for each candidate.

    Rows are never removed. `cv_results_`, the front, racing and the sampler's
    observations are all computed from them.

    Attributes
    ----------
    rows : list of Row
        In the order in which they were appended, which is how the sampler reads them.
    chosen, chosen_n_rows : int or None
        The row of `table` that is `best_estimator_`, and its training rows.
    refitted_costs : dict or None
        By row of `table`, the costs that were measured after a fit on all the data.
    as_text : dict or None
        By row of `table`, the parameters that a checkpoint kept only as text, each
        with its fingerprint.
    is_snapshot : bool
        Whether `table` has copies of the parameters' values.
    """

    chosen_n_rows: int | None = None
    as_text: dict[int, dict[str, str]] | None = None
    is_snapshot = False
    # The fits of the estimator as given. None in the pickles of earlier releases.
    _baselines: tuple[Row, ...] | None = None

    def __init__(
        self,
        spec: MetricSpec,
        n_splits: int,
        info: SearchInfo | None = None,
        error_score: float = math.nan,
        with_train: bool = False,
    ) -> None:
        self._stamp = STAMP
        self.spec = spec
        self.n_splits = n_splits
        self.info = info or SearchInfo()
        self.with_train = with_train
        self.rows: list[Row] = []
        self.chosen: int | None = None
        self.refitted_costs: dict[int, dict[str, float]] | None = None
        # `error_score` is not used for costs, where 0 would be the best value.
        self._failed = {
            name: error_score if metric.greater_is_better else math.nan
            for name, metric in spec.metrics.items()
        }
        self._close = {name: CloseValues(spec.bounds(name)) for name in spec.metrics}
        self._aims: dict[int, MetricSpec] = {}
        self._front: list[Row] = []
        self._n_rows_compared = 0
        # By its parameters, the latest row that had only some of the training rows.
        self._sampled: dict[str, Row] = {}

    def append(self, trials: Iterable[Trial]) -> list[Row]:
        """Add the rows of finished trials, and return them.

        Each trial's fitted row comes before its derived ones. Many trials in one
        call are several times faster than a call for each.
        """
        rows: list[Row] = []
        baselines = list(self._baselines or ())
        for trial in trials:
            fitted = None
            for changes, by_split in trial.candidates().items():
                params = trial.params_with(changes)
                state = _state(by_split, self.spec)
                row = Row(trial.number, params, changes, by_split, state, {})
                row.derived_from = fitted
                row.finished_at = trial.finished_at
                rows.append(row)
                fitted = fitted or row
            if fitted and trial.point.is_baseline and trial.point.kind <= 0:
                baselines.append(fitted)
        self._baselines = tuple(baselines)
        self._set_means(rows)
        self.rows += rows
        self._set_violations(rows)
        self._drop_superseded(rows)
        vars(self).pop("table", None)
        vars(self).pop("uncertainty", None)
        return rows

    @cached_property
    def table(self) -> Table:
        """The rows as `cv_results_`."""
        return make_table(self)

    @property
    def means(self) -> dict[str, FloatArray]:
        """The column of `table` with each metric's mean over the splits."""
        return {name: self.table[f"mean_test_{name}"] for name in self.spec.metrics}

    @property
    def baseline(self) -> int | None:
        """The row of `table` with the estimator as given, at its largest good fit."""
        if self._baselines is None:
            first = self.info.baseline
            has_ended = not self.rows or any(row.trial == first for row in self.rows)
            return first if has_ended else None
        if not self._baselines:
            return None
        best = max(
            self._baselines, key=lambda r: (r.state == TrialState.OK, r.n_resources)
        )
        return self.in_order().index(best)

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """With a confidence, what the resamples tell about the rows of `table`."""
        return make_uncertainty(self.in_order(), self.spec, self.info.sample)

    def aim(self, n_rows: int) -> MetricSpec:
        """Return the spec to search for, given the first `n_rows`.

        With a confidence, its limits on scores are tightened by their margins. Those
        are worked out again whenever the number of rows has doubled.
        """
        spec = self.spec
        if not (spec.needs_margins and n_rows):
            return spec
        count = 2 ** (n_rows.bit_length() - 1)
        if count not in self._aims:
            found = make_uncertainty(self.rows[:count], spec, self.info.sample)
            self._aims[count] = spec if found is None else found.tightened()
        return self._aims[count]

    def snapshot(self) -> "EvaluationLog":
        """Return the log as it is now. Changes to its table do not reach this one."""
        log = copy(self)
        log.rows = list(self.rows)
        log.is_snapshot = True
        vars(log).pop("table", None)
        return log

    def in_order(self) -> list[Row]:
        """Return the rows in the order of `table`, which is that of their proposal."""
        return sorted(self.rows, key=lambda row: row.trial)

    def eligible(
        self, where: Sequence[Constraint] = (), exclude: Collection[int] = ()
    ) -> BoolArray:
        """Tell which rows of `table` are complete and feasible, and keep `where`."""
        table = self.table
        means = self.means
        is_finite = np.isfinite([means[name] for name in self.spec.objectives])
        found = is_finite.all(axis=0) & (table["status"] == TrialState.OK)
        rows = np.arange(len(found))
        found &= table["feasible"] & keeps(where, means, rows, self.uncertainty)
        found[list(exclude)] = False
        return found

    def front_rows(
        self, where: Sequence[Constraint] = (), exclude: Collection[int] = ()
    ) -> IntArray:
        """Return the front of the `eligible` rows of `table`, best first."""
        means = self.means
        points = np.column_stack([means[name] for name in self.spec.objectives])
        by_split = partial(split_values, self.table, self.n_splits)
        among = self.eligible(where, exclude)
        return find_front(self.spec, points * self.spec.signs, among, by_split)

    def front(self) -> list[Row]:
        """Return the front while the search runs, under the limits of its `aim`.

        It needs no `table`, and only the rows that are new since the last call take
        time.
        """
        new = self.rows[self._n_rows_compared :]
        rows = self._front + [row for row in new if row.violation == 0]
        losses = self.losses(rows)
        # The loser of a tie in time is kept, since it returns if the winner is beaten.
        unbeaten = non_dominated(losses, np.isfinite(losses).all(axis=1))
        self._front = rows = [rows[k] for k in unbeaten]
        self._n_rows_compared = len(self.rows)

        def by_split(name: str, places: IntArray) -> FloatArray:
            return self.values(rows, "test")[places, [*self.spec.metrics].index(name)]

        among = np.ones(len(rows), bool)
        return [
            rows[k] for k in find_front(self.spec, losses[unbeaten], among, by_split)
        ]

    def best_values(self, rows: Sequence[Row]) -> dict[str, float]:
        """Return the best mean of each objective among `rows`, if there are any."""
        return {
            metric.name: (max if metric.greater_is_better else min)(
                row.means[metric.name] for row in rows
            )
            for metric in self.spec.objective_metrics
            if rows
        }

    def contenders(self, rows: Sequence[Row]) -> list[Row]:
        """Return those of `rows` that the final margins may put on the front."""
        spec = self.spec
        rows = [row for row in rows if row.state == TrialState.OK]
        means = {n: np.array([row.means[n] for row in rows]) for n in spec.required}
        limited = [
            means[limit.name] if limit.upper else -means[limit.name]
            for limit in spec.constraints
            if not spec.metrics[limit.name].is_cost
        ]
        losses = np.column_stack([self.losses(rows), *limited])
        allowed = (spec.violation(means) == 0) & np.isfinite(losses).all(axis=1)
        return [rows[k] for k in non_dominated(losses, allowed)]

    def values(self, rows: Sequence[Row], part: str, own: bool = True) -> FloatArray:
        """Return the "test" or "train" values, as `values_by_split` does, by row."""
        values = [values_by_split(r.by_split, part, self._failed, own) for r in rows]
        return np.array(values, float).reshape(-1, len(self._failed), self.n_splits)

    def spread(self, values: FloatArray) -> FloatArray:
        """Return the standard deviation over the last axis, which has the splits."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            # A block of a holdout may lack a score that the whole of it has.
            return (np.nanstd if self._is_pooled else np.std)(values, axis=-1)

    @property
    def _is_pooled(self) -> bool:
        return self.info.layout is not None and self.info.layout.is_pooled

    def losses(self, rows: Sequence[Row]) -> FloatArray:
        """Return the objectives of rows, with signs such that lower is better."""
        spec = self.spec
        values = [[row.means[name] for name in spec.objectives] for row in rows]
        return np.reshape(values, (-1, len(spec.objectives))) * spec.signs

    def _set_means(self, rows: list[Row]) -> None:
        """Average over the splits. Means that differ only by rounding become equal."""
        values = self.values(rows, "test", own=False)
        if self._is_pooled:
            values = values[:, :, :1]
        with np.errstate(invalid="ignore", over="ignore"):
            means = values.mean(axis=2).T.tolist()
            magnitudes = np.abs(values).max(axis=2).T.tolist()
        for k, (name, close) in enumerate(self._close.items()):
            for row, mean, magnitude in zip(rows, means[k], magnitudes[k], strict=True):
                row.means[name] = close.merge(mean, magnitude)

    def _set_violations(self, rows: list[Row]) -> None:
        """Judge new rows by the present `aim`, and all rows if that has moved."""
        spec = self.aim(len(self.rows))
        if spec.constraints != self.aim(len(self.rows) - len(rows)).constraints:
            rows = self.rows
            self._front = []
            self._n_rows_compared = 0
        rows = [row for row in rows if row.state == TrialState.OK]
        means = {n: np.array([row.means[n] for row in rows]) for n in spec.required}
        for row, violation in zip(rows, spec.violation(means).tolist(), strict=True):
            row.violation = violation

    def _drop_superseded(self, new: list[Row]) -> None:
        """Drop each row whose candidate has now been fitted on more training rows.

        It stays if the larger fit has failed, or breaks a limit by more.
        """
        n_train = self.info.layout.n_train if self.info.layout else 0
        for row in new:
            is_sampled = (
                0 < row.n_resources < n_train and row.state != TrialState.DROPPED
            )
            if not (is_sampled or self._sampled):
                continue
            key = exact_key(sorted(row.params.items()))
            old = self._sampled.get(key)
            is_larger = old is not None and old.n_resources < row.n_resources
            is_usable = row.state == TrialState.OK
            if old and is_larger and is_usable and not old.violation < row.violation:
                old.state = TrialState.DROPPED
                old.violation = math.nan
                self._front = []
                self._n_rows_compared = 0
            if is_sampled:
                self._sampled[key] = row


def _state(by_split: BySplit, spec: MetricSpec) -> TrialState:
    """Return a row's status. It failed if it lacks an objective or a constraint."""
    evaluations = [each for each in by_split if each is not None]
    if TrialState.TIMED_OUT in [each.state for each in evaluations]:
        return TrialState.TIMED_OUT
    required = set(spec.required)
    if not all(each.test.values.keys() >= required for each in evaluations):
        return TrialState.FAILED
    return TrialState.OK if len(evaluations) == len(by_split) else TrialState.DROPPED
