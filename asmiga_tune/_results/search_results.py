"""The one store of what a search found."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import moocore
import numpy as np

from asmiga_tune._checks import FloatArray, IntArray, warn
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._display.page import check_extra, render_page
from asmiga_tune._display.plots import plot_convergence, plot_importances
from asmiga_tune._display.summary import Importance, Summary
from asmiga_tune._display.text import printable
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.importance import estimate_importances
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.kinds import kinds_of_rows
from asmiga_tune._results.report import make_report
from asmiga_tune._results.trial import Trial, TrialState
from asmiga_tune._rounding import CloseValues
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.space import Params

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Table = dict[str, Any]

TIME_COLUMNS = ("mean_fit_time", "std_fit_time", "mean_score_time", "std_score_time")


@dataclass(eq=False, slots=True)
class Row:
    """One row of `cv_results_`.

    `test` and `train` have a row for each metric and a column for each fold. `times`
    follows `TIME_COLUMNS`. `violation` is NaN unless the state is OK. A submodel's
    row is `derived_from` the row that was fitted. `error` is the first traceback.
    """

    trial: int
    params: Params
    state: TrialState
    test: FloatArray
    train: FloatArray | None
    times: FloatArray
    means: dict[str, float]
    violation: float
    derived_from: "Row | None" = None
    finished_at: float = np.nan
    error: str = ""


class SearchResults:
    """What a search found, as plain data: it holds no fitted model and no data set.

    A search makes it, as `results_`.

    Attributes
    ----------
    cv_results : dict of arrays
        The search's `cv_results_`.
    pareto_front : ParetoFront
        The search's `pareto_front_`, except that its members have no `estimator`.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2]}, n_iter=2
    ... ).fit(*load_wine(return_X_y=True))
    >>> [member.params for member in search.results_.pareto_front]
    [{'max_depth': 2}, {'max_depth': 1}]
    """

    def __init__(
        self, spec: MetricSpec, n_splits: int, info: SearchInfo | None = None
    ) -> None:
        self._spec, self._n_splits, self._info = spec, n_splits, info or SearchInfo()
        # In the order in which they were added, which is how the sampler reads them.
        self._rows: list[Row] = []
        self._close = {name: CloseValues(spec.bounds(name)) for name in spec.metrics}
        self._front_so_far: tuple[int, list[Row]] = 0, []
        # The row that was refitted, and by row the costs of refitted models.
        self._chosen: int | None = None
        self._refitted_costs: dict[int, dict[str, float]] | None = None

    @cached_property
    def cv_results(self) -> Table:
        """The columns of scikit-learn's searches for every metric, and our own."""
        spec, rows = self._spec, self._in_order()
        times = np.transpose([row.times for row in rows])
        table: Table = dict(zip(TIME_COLUMNS, times.copy(), strict=True))
        params = [row.params for row in rows]
        table |= _parameter_columns(params) | {"params": params}
        test, train = np.array([r.test for r in rows]), [r.train for r in rows]
        trains = None if train[0] is None else np.array(train)
        for k, (name, metric) in enumerate(spec.metrics.items()):
            table |= _metric_columns(f"test_{name}", test[:, k])
            table[f"mean_test_{name}"] = means = np.array([r.means[name] for r in rows])
            table[f"rank_test_{name}"] = _ranks(metric.sign * means)
            if trains is not None:
                table |= _metric_columns(f"train_{name}", trains[:, k])
        if self._info.strategy == "frugal" or any(row.derived_from for row in rows):
            index: dict[Row | None, int] = {row: k for k, row in enumerate(rows)}
            table["derived_from"] = np.array(
                [index.get(r.derived_from, -1) for r in rows]
            )
        violations = np.array([row.violation for row in rows])
        return table | {
            "status": np.array([row.state.value for row in rows], object),
            "feasible": violations == 0,
            "constraint_violation": violations,
            "pareto_rank": _pareto_ranks(self._losses(rows), violations),
        }

    @property
    def pareto_front(self) -> ParetoFront:
        """The feasible candidates that no other dominates."""
        return self._front(None)

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the front's hypervolume against the candidates evaluated.

        If the curve is still rising, a longer search would probably improve the front.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        return plot_convergence(self.pareto_front._summary, ax)

    def importances(self) -> dict[str, dict[str, float]]:
        """Estimate each parameter's share of each objective's variance.

        The shares are Shapley effects over the whole search space, on a Gaussian
        process that is fitted to the results. Costs are taken on a log scale.

        Returns
        -------
        dict of dicts
            ``{objective: {parameter: share}}``, largest first. The shares of an
            objective add up to 1, or are all 0 if it never changed. With too little
            data they are NaN. A warning tells of both, and of shares that are rough.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from asmiga_tune import Integer, MultiObjectiveSearchCV
        >>> search = MultiObjectiveSearchCV(
        ...     DecisionTreeClassifier(random_state=0),
        ...     {"max_leaf_nodes": Integer(2, 7), "criterion": ["gini", "entropy"]},
        ...     objectives=["model_complexity"],
        ...     n_iter=12,
        ...     cv=2,
        ... ).fit(*load_wine(return_X_y=True))
        >>> search.results_.importances()["model_complexity"]["max_leaf_nodes"] > 0.9
        True
        """
        for name, importance in self._importances.items():
            if importance.caveat:
                warn(printable(f"Importances for {name}: {importance.caveat}"))
        return {name: dict(each.shares) for name, each in self._importances.items()}

    def plot_importances(self, ax: "Axes | None" = None) -> "Axes":
        """Plot `importances` as bars. Needs Matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        return plot_importances(self._importances, ax)

    @overload
    def to_html(self, path: None = None) -> str: ...

    @overload
    def to_html(self, path: str | PathLike[str]) -> None: ...

    def to_html(self, path: str | PathLike[str] | None = None) -> str | None:
        """Make an interactive report: one page that needs no server or network.

        Its reader can explore the front, set limits, and copy the Python for a model.
        It needs the `report` extra.

        Parameters
        ----------
        path : str or path, optional
            The file to write, which is replaced if it exists.

        Returns
        -------
        str or None
            The page, if there is no `path`.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from asmiga_tune import MultiObjectiveSearchCV
        >>> search = MultiObjectiveSearchCV(
        ...     DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2]}, n_iter=2
        ... ).fit(*load_wine(return_X_y=True))
        >>> search.results_.to_html()[:15]
        '<!DOCTYPE html>'
        """
        file = None if path is None else _checked_page_path(path)
        check_extra()
        errors = {k: row.error for k, row in enumerate(self._in_order()) if row.error}
        summary = self.pareto_front._summary
        page = render_page(
            make_report(summary, self.cv_results, self._info, self._importances, errors)
        )
        if file is None:
            return page
        file.write_bytes(page.encode())
        return None

    @cached_property
    def _importances(self) -> dict[str, Importance]:
        summary = self.pareto_front._summary
        return estimate_importances(summary, self.cv_results, self._info)

    def _in_order(self) -> list[Row]:
        """Return the rows in the order of `cv_results`."""
        return sorted(self._rows, key=lambda row: row.trial)

    def _seconds(self) -> tuple[FloatArray, bool]:
        """Return when each row was known, and whether that is by the search's clock."""
        clock = np.array([row.finished_at for row in self._in_order()])
        if len(clock) and np.isfinite(clock).all():
            return clock, True
        table = self.cv_results
        spent = np.nansum([table["mean_fit_time"], table["mean_score_time"]], axis=0)
        return self._n_splits * spent.cumsum(), False

    def __repr__(self) -> str:
        return f"SearchResults({len(self._rows)} candidates, {self._spec.objectives})"

    def _add(
        self, trials: Sequence[Trial], error_score: float, with_train: bool
    ) -> list[Row]:
        """Add each finished trial's own row, then those of its submodels.

        A score that failed becomes `error_score`. Many trials in one call are several
        times faster than a call for each.
        """
        members, parents = list[Trial](), list[int]()
        for trial in trials:
            family = [trial, *trial.derived]
            for submodel in family[1:]:
                submodel.dropped = trial.dropped
            parents += [len(members)] * len(family)
            members += family
        rows = self._as_rows(members, error_score, with_train)
        for row, parent in zip(rows, parents, strict=True):
            if row is not (fitted := rows[parent]):
                row.trial, row.finished_at = fitted.trial, fitted.finished_at
                row.derived_from = fitted
                # Nobody has timed a fit of this model.
                row.times[:2] = np.nan
        self._rows += rows
        vars(self).pop("cv_results", None)
        vars(self).pop("_importances", None)
        return rows

    def _as_rows(
        self, trials: list[Trial], error_score: float, with_train: bool
    ) -> list[Row]:
        spec, required = self._spec, self._spec.required
        # `error_score` is not used for costs, where 0 would be the best value.
        failed = {
            name: error_score if metric.greater_is_better else np.nan
            for name, metric in spec.metrics.items()
        }
        tests = np.array([trial.values("test", failed) for trial in trials])
        with np.errstate(invalid="ignore", over="ignore"):
            centres, sizes = tests.mean(axis=2).T, np.abs(tests).max(axis=2).T
        means = {
            name: list(map(close.merge, centres[k].tolist(), sizes[k].tolist()))
            for k, (name, close) in enumerate(self._close.items())
        }
        states = [trial.state(required) for trial in trials]
        is_ok = np.array([state == TrialState.OK for state in states])
        violations = np.full(len(trials), np.nan)
        violations[is_ok] = spec.violation(
            {n: np.array(means[n])[is_ok] for n in required}
        )
        return [
            Row(
                trial.number,
                trial.params,
                states[k],
                tests[k],
                trial.values("train", failed) if with_train else None,
                times,
                {name: column[k] for name, column in means.items()},
                float(violations[k]),
                finished_at=trial.finished_at,
                error=_first_error(trial),
            )
            for k, (trial, times) in enumerate(zip(trials, _times(trials), strict=True))
        ]

    def _front(self, estimator: Any, exclude: Collection[int] = ()) -> ParetoFront:
        """Return the front of the rows outside `exclude`, for `estimator` if given."""
        spec, table = self._spec, self.cv_results
        # A clone drops whatever an already fitted estimator holds of its data.
        template = None if estimator is None else clone(estimator)

        def candidate(row: int) -> Candidate:
            scores = {n: float(table[f"mean_test_{n}"][row]) for n in spec.metrics}
            std = {n: float(table[f"std_test_{n}"][row]) for n in spec.metrics}
            params = dict(table["params"][row])
            return Candidate(int(row), params, scores, std, template)

        points = np.column_stack([table[f"mean_test_{n}"] for n in spec.objectives])
        finite = np.isfinite(points).all(axis=1)
        complete = finite & (table["status"] == TrialState.OK)
        feasible = complete & table["feasible"]
        feasible[list(exclude)] = False
        rows = non_dominated(points * spec.signs, feasible)
        baseline, (seconds, has_clock) = self._info.baseline, self._seconds()
        if baseline is not None and table["params"][baseline]:
            baseline = None  # The search ended before the baseline's fits did.
        summary = Summary(
            spec,
            self._n_splits,
            points,
            feasible,
            infeasible=complete & ~feasible,
            dropped=finite & (table["status"] == TrialState.DROPPED),
            front_rows=rows,
            members=tuple(map(candidate, rows)),
            chosen=None if self._chosen is None else candidate(self._chosen),
            refitted_costs=self._refitted_costs,
            baseline=None if baseline is None else candidate(baseline),
            derived_from=table.get("derived_from"),
            seconds=seconds,
            has_clock=has_clock,
            kinds=kinds_of_rows(self._info.models or {}, table["params"]),
        )
        return ParetoFront(summary)

    def _front_rows(self) -> list[Row]:
        """Return the front so far, looking only at the rows added since last time."""
        n_seen, front = self._front_so_far
        rows = front + [row for row in self._rows[n_seen:] if row.violation == 0]
        losses = self._losses(rows)
        front = [
            rows[k] for k in non_dominated(losses, np.isfinite(losses).all(axis=1))
        ]
        self._front_so_far = len(self._rows), front
        return front

    def _losses(self, rows: Sequence[Row]) -> FloatArray:
        """Return the objectives of rows, with signs such that lower is better."""
        spec = self._spec
        values = [[row.means[name] for name in spec.objectives] for row in rows]
        return np.reshape(values, (-1, len(spec.objectives))) * spec.signs


def _checked_page_path(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be a file's name or None, got {path!r}.")
    file = Path(path).expanduser()
    if file.is_file():
        with file.open("rb") as stream:
            if stream.read(16) == b"SQLite format 3\0":
                raise ValueError(
                    f"{str(path)!r} is a database, such as a checkpoint, and the page "
                    "would replace it. Give another name, such as 'report.html'."
                )
    return file


def non_dominated(losses: FloatArray, among: Any) -> IntArray:
    """Return the non-dominated rows `among`, best first; of ties, the earliest."""
    # Sorts the rows, and finds the first of each. Adding zero turns -0.0 into 0.0.
    distinct, first = np.unique(losses[among] + 0.0, return_index=True, axis=0)
    rows = np.flatnonzero(among)[first]
    if len(rows) < 2 or losses.shape[1] == 1:
        return rows[:1]
    return rows[moocore.is_nondominated(distinct)]


def _times(trials: list[Trial]) -> FloatArray:
    """Return the `TIME_COLUMNS` of each trial, over the folds that it ran."""
    by_count: dict[int, dict[int, list[list[float]]]] = {}
    for k, trial in enumerate(trials):
        results = trial.results
        seconds = [[f.fit_time for f in results], [f.score_time for f in results]]
        by_count.setdefault(len(results), {})[k] = seconds
    times = np.empty((len(trials), len(TIME_COLUMNS)))
    for group in by_count.values():
        places, values = list(group), np.array(list(group.values()))
        times[places, 0::2] = values.mean(axis=2)
        times[places, 1::2] = values.std(axis=2)
    return times


def _first_error(trial: Trial) -> str:
    errors = (
        error
        for result in trial.results
        if result.error or result.test.errors
        for error in (result.error, *result.test.errors.values())
    )
    return next(filter(None, errors), "")


def _parameter_columns(params: list[Params]) -> Table:
    columns = {}
    for name in dict.fromkeys(name for row in params for name in row):
        values = {index: row[name] for index, row in enumerate(params) if name in row}
        # Not `masked_all`, which would leave freed memory under the mask.
        column = np.zeros(len(params), _dtype(values.values()))
        mask = np.ones(len(params), bool)
        for index, value in values.items():
            column[index], mask[index] = value, False
        columns[f"param_{name}"] = np.ma.array(column, mask=mask)
    return columns


def _dtype(values: Collection[Any]) -> Any:
    """Return a numeric type, unless it would make 1, 1.0 and True look the same."""
    if not all(isinstance(v, int | float | np.number | np.bool_) for v in values):
        return object
    distinct = {(np.asarray(value).dtype.kind, value) for value in values}
    return np.array([*values]).dtype if len(distinct) == len(set(values)) else object


def _metric_columns(suffix: str, values: FloatArray) -> Table:
    columns = {f"split{fold}_{suffix}": column for fold, column in enumerate(values.T)}
    with np.errstate(invalid="ignore", over="ignore"):
        columns[f"mean_{suffix}"] = values.mean(axis=1)
        columns[f"std_{suffix}"] = values.std(axis=1)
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
