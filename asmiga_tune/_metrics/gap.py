"""`group_gap`: how unequally a model serves groups of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.metrics import get_scorer, get_scorer_names, make_scorer, recall_score
from sklearn.utils import indexable
from sklearn.utils.metadata_routing import get_routing_for_object

from asmiga_tune._checks import FloatArray, IntArray, n_rows, suggest
from asmiga_tune._metrics.labels import numbered
from asmiga_tune._metrics.names import hint_for_name
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._sklearn_private import (
    metric_of,
    options_of,
    safe_indexing,
    with_options,
)

# Fairlearn's name for the argument that has each row's group.
SENSITIVE = "sensitive_features"


def selection_rate(
    y_true: Any, y_pred: Any, *, pos_label: Any = 1, sample_weight: Any = None
) -> float:
    """Return the share of the rows that are predicted to be positive."""
    return _share(np.ravel(y_pred) == pos_label, True, sample_weight)


def false_positive_rate(
    y_true: Any, y_pred: Any, *, pos_label: Any = 1, sample_weight: Any = None
) -> float:
    """Return that share among the rows of other classes, or NaN if there are none."""
    is_negative = np.ravel(y_true) != pos_label
    return _share(np.ravel(y_pred) == pos_label, is_negative, sample_weight)


def _share(is_flagged: Any, counts: Any, weights: Any) -> float:
    weights = np.ones(len(is_flagged)) if weights is None else np.ravel(weights)
    weights = weights * counts
    return float(weights @ is_flagged / weights.sum()) if weights.any() else np.nan


_RATES = {rate.__name__: rate for rate in (selection_rate, false_positive_rate)}


def group_gap(
    metric: str | Callable[..., float],
    *,
    by: str | int | Sequence[str] | Sequence[int] | None = None,
    pos_label: Any = None,
    name: str | None = None,
) -> Objective:
    """Return an objective: the largest difference of a metric between groups.

    It is the metric's highest value in any group less its lowest, as in Fairlearn's
    ``MetricFrame.difference()``. A group on which the metric is undefined, as recall is
    without a positive row, is left out. The search names groups that are too small.

    Parameters
    ----------
    metric : str or callable
        A scorer or its name, "selection_rate" or "false_positive_rate". One that is
        given by name uses ``sample_weight``, with or without metadata routing.
    by : str, int or list of them, optional
        The column of `X` that has the groups, by name or position. By default they
        come from ``fit(X, y, sensitive_features=...)``, and the model need not see
        them. With several columns, each combination is a group. So are missing values.
    pos_label : label, optional
        The positive class, for a metric that has one. By default that of the metric,
        which is 1 or True.
    name : str, optional
        Its name in the results and in limits. By default that of the metric, without
        ``"neg_"`` and with ``"_gap"``, such as "recall_gap".

    Returns
    -------
    Objective
        To be listed in `objectives`. It is minimised.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV, group_gap
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_depth": [1, 2, 3]},
    ...     objectives=["accuracy", group_gap("recall")],
    ...     constraints="recall_gap <= 0.1",
    ...     n_iter=3,
    ... ).fit(X, y, sensitive_features=X[:, 1] > 17)
    >>> search.pareto_front_[0].scores["recall_gap"] <= 0.1
    True
    """
    scorer = _scorer_of(metric)
    options = options_of(scorer)
    if pos_label is not None:
        if not _uses_pos_label(options):
            raise ValueError(
                f"group_gap got pos_label={pos_label!r}, but {metric!r} has no "
                "positive class to set. Leave pos_label out."
            )
        scorer = with_options(scorer, pos_label=pos_label)
    function, _ = metric_of(scorer) or (scorer, 1)
    is_binary_recall = function is recall_score and options.get("average") == "binary"
    if is_binary_recall and options["zero_division"] == "warn":
        # A group without positives would count as one with all of them missed.
        scorer = with_options(scorer, zero_division=np.nan)
    if name is None:
        own = metric if isinstance(metric, str) else getattr(function, "__name__", "")
        if not own.isidentifier():
            raise ValueError(
                f"group_gap cannot make a name from {metric!r}. Pass one, such as "
                "name='error_gap'."
            )
        if not isinstance(metric, str):
            own = own.removesuffix("_score")
        name = f"{own.removeprefix('neg_')}_gap"
    return Objective(name, GroupGap(scorer, _checked_columns(by)))


def _uses_pos_label(options: dict[str, Any]) -> bool:
    # A metric that averages over `labels` has the argument, and ignores it.
    is_averaged = "labels" in options and options.get("average", "binary") != "binary"
    return "pos_label" in options and not is_averaged


def positive_label(scorer: Any) -> Any:
    """Return the class that a scorer takes for the positive one, or None."""
    options = options_of(scorer)
    return options["pos_label"] if _uses_pos_label(options) else None


def _scorer_of(metric: Any) -> Any:
    if not isinstance(metric, str):
        module = getattr(metric, "__module__", None) or ""
        is_bare = module.startswith(("sklearn.metrics", "fairlearn.metrics"))
        if not callable(metric) or (is_bare and hasattr(metric, "__name__")):
            raise TypeError(
                "group_gap's metric must be a name such as 'recall', or a scorer of "
                f"(estimator, X, y), got {metric!r}. Wrap a function of (y_true, "
                "y_pred) in make_scorer."
            )
        return metric
    if metric not in (valid := [*_RATES, *get_scorer_names()]):
        hint = hint_for_name(metric, valid)
        raise ValueError(f"group_gap's metric={metric!r} is not known. {hint}")
    scorer = make_scorer(_RATES[metric]) if metric in _RATES else get_scorer(metric)
    # With a name, the user has no scorer on which to request the weights.
    if "sample_weight" in options_of(scorer):
        with config_context(enable_metadata_routing=True):
            scorer.set_score_request(sample_weight=True)
    return scorer


def _checked_columns(by: Any) -> tuple[Any, ...]:
    if by is None:
        return ()
    columns = tuple(by) if isinstance(by, list | tuple) else (by,)
    are_names = all(isinstance(each, str) for each in columns)
    are_positions = all(
        isinstance(each, Integral) and not isinstance(each, bool) for each in columns
    )
    if not (are_names or are_positions) or not 0 < len(set(columns)) == len(columns):
        raise TypeError(
            "group_gap's by must be the name or position of a column of X, or a list "
            f"of distinct ones, got {type(by).__name__} {by!r:.60}. Give the groups "
            "themselves as fit(X, y, sensitive_features=...)."
        )
    return columns


@dataclass(frozen=True, eq=False)
class GroupGap:
    """The function of a `group_gap`. `by` is empty if the groups are passed apart.

    A search measures it from shared predictions, in `_evaluation/gaps.py`.
    """

    scorer: Any
    by: tuple[Any, ...] = ()

    def __call__(self, estimator: Any, X: Any, y: Any = None, **metadata: Any) -> float:
        """Return the gap of a fitted model, as a scorer does."""
        codes, _ = self.groups(X, metadata.pop(SENSITIVE, None))

        def rows_of(data: Any, rows: IntArray) -> Any:
            if n_rows(data) != len(codes):
                return data
            return safe_indexing(indexable(data)[0], rows)

        scores = [
            self.scorer(
                estimator,
                rows_of(X, rows),
                rows_of(y, rows),
                **{name: rows_of(value, rows) for name, value in metadata.items()},
            )
            for rows in members(codes)
        ]
        return float(spread(np.array(scores, float)))

    def groups(self, X: Any, given: Any) -> tuple[IntArray, list[Any]]:
        """Return the number of each row's group, and the label of each group."""
        if self.by:
            return numbered(_columns(X, self.by))
        if given is None:
            raise ValueError(
                f"group_gap needs each row's group. Pass {SENSITIVE}=... along with X "
                "and y, or name a column of X, as in group_gap('recall', by='sex')."
            )
        if n_rows(given) != n_rows(X):
            raise ValueError(
                f"{SENSITIVE} is a {type(given).__name__} with {n_rows(given)} rows, "
                f"but X has {n_rows(X)}. Give an array or a frame with the group of "
                "each row, or name a column of X in group_gap's by."
            )
        return numbered(given)

    def get_metadata_routing(self) -> Any:
        """Request what the scorer does, and the groups unless `X` has them."""
        request = get_routing_for_object(self.scorer)
        if not self.by:
            request.score.add_request(param=SENSITIVE, alias=True)
        return request


def _columns(X: Any, by: tuple[Any, ...]) -> Any:
    if isinstance(X, list | tuple):
        X = np.asarray(X, dtype=object)
    shape: tuple[int, ...] = getattr(X, "shape", ())
    names = list(getattr(X, "column_names", getattr(X, "columns", ())))
    width = shape[1] if len(shape) == 2 else 0
    for column in by:
        if column in (names if isinstance(column, str) else range(-width, width)):
            continue
        remedy = f"X has {width} columns. Give a position, or pass {SENSITIVE} to fit."
        if isinstance(column, str) and names:
            remedy = suggest(column, map(str, names))
        raise ValueError(f"group_gap's by={column!r} is not a column of X. {remedy}")
    if sparse.issparse(X):
        return X.tocsr()[:, list(by)].toarray()
    return safe_indexing(X, list(by), axis=1)


def without_groups(scorer: Any) -> Any:
    """Return the scorer inside a gap, and any other scorer as it is."""
    return scorer.scorer if isinstance(scorer, GroupGap) else scorer


def members(codes: IntArray) -> list[IntArray]:
    """Return the positions of each group that has any."""
    order = codes.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def spread(scores: FloatArray) -> FloatArray:
    """Return the range along the first axis, or NaN unless two scores are known."""
    ranges = np.fmax.reduce(scores) - np.fmin.reduce(scores)
    return np.where((~np.isnan(scores)).sum(axis=0) > 1, ranges, np.nan)
