"""The Pareto front of a search."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._display.plots import plot_front
from asmiga_tune._display.table import as_frame, as_html, as_text
from asmiga_tune._metrics.constraints import warn_of_misreadings
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.selection import (
    check_selection,
    choose,
    one_per_objective,
    warn_of_refitted_costs,
)
from asmiga_tune._summary.summary import Summary
from asmiga_tune.indicators import dominated_volume

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Numbers = Mapping[str, float] | Sequence[float] | FloatArray


class ParetoFront(Sequence[Candidate]):
    """The best trade-offs that a search found: an immutable sequence of `Candidate`.

    A search makes it, as `pareto_front_`. It holds every feasible, fully evaluated
    candidate that no other dominates, best first on the first objective. Of
    candidates with identical values it keeps the earliest. A slice is a
    `ParetoFront` too, and `print` shows a table.

    Attributes
    ----------
    objectives : tuple of str
        The names of what is traded off.
    values : ndarray of shape (n_members, n_objectives)
        The members' objectives, each in its own units and sign.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV
    >>> X, y = load_wine(return_X_y=True)
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_leaf_nodes": [2, 3, 4]},
    ...     objectives=["accuracy", "model_complexity"],
    ...     n_iter=3,
    ... ).fit(X, y)
    >>> front = search.pareto_front_
    >>> front.values[:, 1]
    array([7., 5., 3.])
    >>> front.select(where="model_complexity <= 5").params
    {'max_leaf_nodes': 3}
    >>> front.select("model_complexity") == front[-1]
    True
    >>> front.to_frame()["param_max_leaf_nodes"].tolist()
    [4, 3, 2]
    >>> 0 < front[:1].hypervolume() < front.hypervolume() < 1
    True
    """

    __slots__ = ("_members", "_summary")

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._members = cast("Sequence[Candidate]", summary.members)

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of what is traded off."""
        return self._summary.spec.objectives

    @property
    def values(self) -> FloatArray:
        """A new array of the objectives, with one row for each member."""
        return self._summary.values

    def select(
        self,
        rule: str | None = None,
        *,
        where: str | Sequence[str] | None = None,
        within: float | str | None = None,
        weights: Numbers | None = None,
    ) -> Candidate:
        """Choose one member.

        First `where` and then `within` narrow the members down. Then `rule` or
        `weights` picks one of those left. With neither, that is the best on the
        first objective, or on the second if `within` was given. Ties go to the
        best on the objectives, in their order.

        Parameters
        ----------
        rule : str, optional
            - The name of an objective, or of another measured metric: the best on it.
            - "knee": the member where the front bends most, with the objectives
              scaled as for `weights`. On a front with no bend, the most balanced.
            - "one_se": the best on the second objective among those within one
              standard error of the best on the first. It needs several folds, or
              `confidence`, which compares members on the same resamples.
        where : str or list of str, optional
            Constraints on any measured metric, written as for the search. With
            `confidence`, one on a score needs a margin. Only members are looked at:
            `fit_selected` and `estimate` also take candidates off the front.
            After ``refit_front=True``, a warning tells if the chosen member violates
            one on a cost once it is fitted on all the data.
        within : float or str, optional
            Keep the members within this distance of the best on the first
            objective, in that objective's own units. A string may have a unit, as
            "2kB", or be a percentage of the best value, as "1%".
        weights : dict or list of float, optional
            The importance of each objective; one left out of a dict has none. Each
            objective is scaled from 0 for the best member left to 1 for the worst,
            on a log scale for costs, and the least weighted sum wins.

        Returns
        -------
        Candidate

        Raises
        ------
        ValueError
            If the front is empty, or no member meets `where`.
        """
        summary = self._summary
        selection = check_selection(
            replace(summary.spec, confidence=None)
            if summary.on_new_data
            else summary.spec,
            1 if summary.on_new_data else summary.n_splits,
            "select",
            rule,
            where=where,
            within=within,
            weights=weights,
        )
        warn_of_misreadings(selection.constraints, summary.spec.metrics)
        member = self[choose(summary, selection)]
        if not summary.on_new_data:
            warn_of_refitted_costs(summary, member, selection.constraints)
        return member

    def hypervolume(self, ref: Numbers | None = None) -> float:
        """Measure how much of the objective space the front dominates.

        More is better. An empty front has 0. With five or more objectives, a volume
        that would take over a second to compute is estimated by sampling, usually to
        within 1%. `asmiga_tune.indicators.hypervolume` gives the sizes.

        Parameters
        ----------
        ref : dict or list of float, optional
            The worst value of interest for each objective, in its own units and
            sign. The result is then the plain volume between the front and that
            point, in the product of those units, with no log scale. Give the same
            `ref` to compare different searches.

            Without it, the result is the dominated share of a box that the search
            itself sets, with costs on a log scale. The box runs from the best
            values of `pareto_front_` to 10% beyond its worst ones, or beyond the
            median feasible candidate where that is worse. Slices, `score_front`
            and `plot_convergence` use the same box, so they compare with each
            other, and not with another search.

        Returns
        -------
        float
        """
        summary = self._summary
        values = self.values
        values = values[np.isfinite(values).all(axis=1)]
        if ref is not None:
            corner = one_per_objective(ref, self._summary.spec, "ref")
            signs = summary.spec.signs
            return dominated_volume(values * signs, corner * signs)
        if not len(values):
            return 0.0
        return dominated_volume(summary.box_shares(values), np.ones(values.shape[1]))

    def to_frame(self) -> "DataFrame":
        """Return the front as a table of plain numbers. Needs pandas.

        Returns
        -------
        DataFrame
            One row for each member, labelled with its row in `cv_results_`. The
            columns are every measured metric under its own name, objectives first;
            then `std_<metric>`; then `param_<name>`.
        """
        return as_frame(self._summary)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front over the other candidates. Needs Matplotlib.

        Two objectives give a staircase, with the first objective upwards and error
        bars of one standard deviation over the folds. A third objective is the
        colour. More give parallel coordinates, and a single one is drawn against
        the order of evaluation. Constraints and the refitted model are marked.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure. It may already hold a front with
            the same objectives, such as the one that `score_front` started from.

        Returns
        -------
        Axes
        """
        return plot_front(self._summary, ax)

    @overload
    def __getitem__(self, position: int) -> Candidate: ...

    @overload
    def __getitem__(self, position: slice) -> "ParetoFront": ...

    def __getitem__(self, position: int | slice) -> "Candidate | ParetoFront":
        members = self._members
        if isinstance(position, slice):
            return ParetoFront(replace(self._summary, members=members[position]))
        if not hasattr(position, "__index__"):
            raise TypeError(
                f"A front is indexed by position, got {position!r}. For a column, use "
                "to_frame() or values; for the best on a metric, use select()."
            )
        if not -len(members) <= operator.index(position) < len(members):
            raise IndexError(
                f"There is no member {position}: the front has {len(members)}."
            )
        return members[position]

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._members)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ParetoFront):
            return NotImplemented
        return (self.objectives, *self) == (other.objectives, *other)

    def __hash__(self) -> int:
        return hash((self.objectives, *self))

    def __reduce__(self) -> tuple[Any, ...]:
        return ParetoFront, (self._summary,)

    def __repr__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return as_html(self._summary)


def remeasured(front: ParetoFront, scores: Sequence[dict[str, float]]) -> ParetoFront:
    """Return the same candidates, in the same order, with values from new data."""
    summary = front._summary
    names = summary.spec.metrics
    members = tuple(
        replace(
            member,
            _scores={name: float(new.get(name, math.nan)) for name in names},
            _std=dict.fromkeys(names, math.nan),
        )
        for member, new in zip(front, scores, strict=True)
    )
    chosen = members[front.index(summary.chosen)] if summary.chosen in front else None
    return ParetoFront(
        replace(
            summary, members=members, chosen=chosen, on_new_data=True, uncertainty=None
        )
    )
