"""What a search found, as the user reads it."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from asmiga_tune._checks import warn
from asmiga_tune._display.confidence import Estimates
from asmiga_tune._display.plots import plot_convergence, plot_importances
from asmiga_tune._display.text import printable
from asmiga_tune._files import write_whole
from asmiga_tune._report.gather import make_report
from asmiga_tune._report.page import check_extra, render_page
from asmiga_tune._results.estimate import estimate
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.front_view import make_front
from asmiga_tune._results.importance import estimate_importances
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.table import Table
from asmiga_tune._summary.summary import Importance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SearchResults:
    """What a search found, as plain data: it holds no fitted model and no data set.

    A search makes it, as `results_`.

    Attributes
    ----------
    cv_results : dict of arrays
        The search's `cv_results_`.
    pareto_front : ParetoFront
        The search's `pareto_front_`, except that its members have no `estimator`.
        Their `build` takes its place.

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

    def __init__(self, log: EvaluationLog) -> None:
        self.log = log

    @property
    def cv_results(self) -> Table:
        """The columns of scikit-learn's searches for every metric, and our own."""
        return self.log.table

    @property
    def pareto_front(self) -> ParetoFront:
        """The feasible candidates that no other dominates."""
        return make_front(self.log)

    def estimate(self, select: Any = None) -> Estimates:
        """Return the scores to expect of a model on new data, with intervals.

        The mean over the folds flatters a model that was picked for it. This makes
        the same choice on resamples of the validation rows, and takes off what luck
        added. It needs a search with `confidence`, which is the intervals' level too.
        New data must be drawn like the old.

        Parameters
        ----------
        select : Candidate, str, dict or callable, optional
            As for `fit_selected`. By default the search's `refit`, or without one the
            best on the first objective.

        Returns
        -------
        dict of named tuples
            ``{metric: (value, low, high)}`` for every metric but the costs. It prints
            as a table. Where the rows are too few for a metric, it has NaN, and a
            warning says how many are needed.

        Raises
        ------
        ValueError
            If the search had no `confidence`, or no candidate meets the conditions.

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from asmiga_tune import MultiObjectiveSearchCV
        >>> search = MultiObjectiveSearchCV(
        ...     DecisionTreeClassifier(random_state=0),
        ...     {"max_depth": [1, 2, 3]},
        ...     objectives=["accuracy", "model_size"],
        ...     n_iter=3,
        ...     confidence=0.9,
        ... ).fit(*load_breast_cancer(return_X_y=True))
        >>> value, low, high = search.results_.estimate()["accuracy"]
        >>> 0.85 < low < value < high < 0.98
        True
        """
        found, caveats = estimate(self.log, select)
        for caveat in caveats:
            warn(printable(caveat))
        return found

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
        summary = self.pareto_front._summary
        page = render_page(make_report(summary, self.log, self._importances))
        if file is None:
            return page
        write_whole(file, page)
        return None

    @cached_property
    def _importances(self) -> dict[str, Importance]:
        summary = self.pareto_front._summary
        return estimate_importances(summary, self.cv_results, self.log.info)

    def __repr__(self) -> str:
        count = len(self.cv_results["params"])
        return f"SearchResults({count} candidates, {self.log.spec.objectives})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "log" not in state:
            from asmiga_tune._compat.pickles import upgrade_results

            state = vars(upgrade_results(state))
        vars(self).update(state)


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
