"""The `refit` argument: which candidate becomes `best_estimator_`."""

from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

from asmiga_tune._checks import suggest
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import Limit, warn_of_signs
from asmiga_tune._evaluation.measures import SCORE
from asmiga_tune._evaluation.metric_names import resolve_name
from asmiga_tune._results.front import front_from_results, selected_row
from asmiga_tune._results.selection import RULES, Selection, check_selection
from asmiga_tune._results.table import Table
from asmiga_tune._rounding import merge_close

_SELECT_ARGUMENTS = ("rule", "where", "within", "weights")


class RefitRule:
    """Picks a row of `cv_results_`. It is usable once `check` has seen the goals."""

    def __init__(self, refit: Any) -> None:
        if not (isinstance(refit, bool | np.bool_ | str | Mapping) or callable(refit)):
            raise TypeError(
                "refit must be True, False, a metric's name, 'knee', 'one_se', a dict "
                f"of select's arguments, or a function of cv_results_, got {refit!r}."
            )
        if isinstance(refit, Mapping) and not refit:
            raise ValueError("refit={} makes no choice. Pass refit=True, or False.")
        for key in refit if isinstance(refit, Mapping) else ():
            if key not in _SELECT_ARGUMENTS:
                remedy = suggest(key, _SELECT_ARGUMENTS)
                raise ValueError(f"refit has the unknown key {key!r}. {remedy}")
        self._refit = refit
        self.is_callable = callable(refit)
        self.metric: str | None = None
        self.limits: tuple[Limit, ...] = ()
        self._selection: Selection | None = None
        self._is_checked = False

    def check(self, goals: Goals, n_splits: int) -> None:
        """Raise if the rule makes no sense for these goals."""
        if isinstance(self._refit, str) and self._refit not in RULES:
            self._refit = resolve_name(self._refit, goals.metrics)
        refit, self._goals, self._n_splits = self._refit, goals, n_splits
        self.limits = goals.limits
        if not isinstance(refit, str | Mapping):
            self.metric = goals.objectives[0]
        elif isinstance(refit, str) and refit in goals.metrics:
            self.metric = refit
        elif refit in get_scorer_names() and SCORE in goals.metrics:
            # Scripts often repeat their single `scoring` here, which is named "score".
            self.metric = SCORE
        else:
            given = {"rule": refit} if isinstance(refit, str) else refit
            self._selection = check_selection(goals, n_splits, "refit", **given)
            self.metric = self._selection.best_on
            self.limits += self._selection.limits
        if not self._is_checked:
            warn_of_signs(self.limits, goals.metrics)
        self._is_checked = True

    def works_without_front(self, table: Table) -> bool:
        """Tell whether `refit` names a score that can choose whatever the others do.

        Scripts often list a metric that their data leaves undefined, and refit on
        another. With constraints, a candidate has to be known to be feasible.
        """
        metric = self._goals.metrics.get(str(self._refit))
        return (
            metric is not None
            and metric.greater_is_better
            and not self.limits
            and bool(np.isfinite(table[f"mean_test_{metric.name}"]).any())
        )

    def choose(
        self, table: Table, estimator: Any, rejected: Collection[int]
    ) -> int | None:
        """Return the chosen row, or None if no candidate that is left will do.

        A function is asked only once, and then the first objective decides.
        """
        if self.is_callable and not rejected:
            return _checked_index(self._refit(table), len(table["params"]))
        goals = self._goals
        if self._selection is not None:
            front = front_from_results(
                table, estimator, goals, self._n_splits, exclude=rejected
            )
            where_holds = [
                all(limit.holds(member.scores[limit.name]) for limit in self.limits)
                for member in front
            ]
            return selected_row(front, self._selection) if any(where_holds) else None
        # The objectives break ties, so that a dominated candidate never wins one.
        names = [str(self.metric), *goals.objectives]
        losses = np.array(
            [goals.metrics[n].sign * table[f"mean_test_{n}"] for n in names]
        )
        eligible = table["feasible"] & np.isfinite(losses).all(axis=0)
        if not eligible.any() and self.works_without_front(table):
            eligible = np.isfinite(losses[0])
        order = np.lexsort(merge_close(losses.T).T[::-1])
        rows = (row for row in order.tolist() if eligible[row])
        return next((row for row in rows if row not in rejected), None)


def _checked_index(index: Any, n_rows: int) -> int:
    if not isinstance(index, Integral):
        raise TypeError(
            f"best_index_ returned is not an integer: refit returned {index!r}."
        )
    if not 0 <= int(index) < n_rows:
        raise IndexError(
            f"best_index_ index out of range: refit returned {index}, and cv_results_ "
            f"has {n_rows} rows."
        )
    return int(index)
