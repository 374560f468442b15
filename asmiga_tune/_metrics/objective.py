"""The user's own measure of a fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Literal

from asmiga_tune._checks import check_flag, check_option, warn
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._sklearn_private import is_known_to_be_maximised


@dataclass(frozen=True)
class Objective:
    """Your own measure, to be traded off against others.

    Parameters
    ----------
    name : str
        Its name in the results, and in constraint strings.
    func : callable
        ``func(fitted_estimator, X_test, y_test)`` returns a number. It is called on
        each fold. A scikit-learn scorer is such a function, metadata routing included.
    direction : {"minimize", "maximize"}, default="minimize"
        Which way is better.
    log : bool, optional
        Whether ratios matter and not differences, as for sizes and times. The search
        then spreads the front, and plots draw it, on a log scale. Zero is allowed.
        By default, only with a `unit`.
    unit : {"bytes", "seconds", "count"}, optional
        Makes it a cost like the built-in ones. Limits on it take units, as in
        ``"zipped <= 100kB"``, it prints with them, and it is measured again after a
        refit, where `func` gets the training rows. A cost is minimised, and gets no
        metadata. Without a unit, a limit holds on the folds alone.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV, Objective
    >>> leaves = Objective("leaves", lambda tree, X, y: tree.get_n_leaves())
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_depth": [1, 2]},
    ...     objectives=["accuracy", leaves],
    ...     n_iter=2,
    ... ).fit(*load_iris(return_X_y=True))
    >>> [candidate.scores["leaves"] for candidate in search.pareto_front_]
    [3.0, 2.0]
    """

    name: str
    func: Callable[..., float]
    direction: Literal["minimize", "maximize"] = "minimize"
    log: bool | None = None
    unit: Literal["bytes", "seconds", "count"] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(
                f"Objective's name must be a non-empty string, got {self.name!r}."
            )
        if not callable(self.func):
            raise TypeError(
                "Objective's func must be a function of (fitted_estimator, X_test, "
                f"y_test), got {self.func!r}."
            )
        check_option("direction", self.direction, ["minimize", "maximize"])
        if self.log is None:
            object.__setattr__(self, "log", self.unit is not None)
        check_flag("log", self.log)
        if self.unit is not None:
            check_option("unit", self.unit, ["bytes", "seconds", "count"])
            if self.direction == "maximize":
                raise ValueError(
                    f"The Objective {self.name!r} has unit={self.unit!r}, which makes "
                    "it a cost, and costs are minimised. Leave out unit or direction."
                )
        module = getattr(self.func, "__module__", None) or ""
        if isinstance(self.func, FunctionType) and module.startswith("sklearn.metrics"):
            raise ValueError(
                f"Objective's func={self.func.__name__} is a metric of (y_true, "
                "y_pred), but it will be given (fitted_estimator, X_test, y_test). "
                f"Pass make_scorer({self.func.__name__})."
            )
        if self.direction == "minimize" and is_known_to_be_maximised(self.func):
            warn(
                f"The Objective {self.name!r} is minimised, but greater is better for "
                f"{self.func!r}. Pass direction='maximize', or the front will hold the "
                "worst models."
            )


def described_by(objective: Objective, metric: Metric) -> Metric:
    """Return a metric with the direction, the scale and any unit of an `Objective`."""
    is_maximised = objective.direction == "maximize"
    metric = replace(metric, greater_is_better=is_maximised, log=bool(objective.log))
    if objective.unit is None:
        return metric
    unit = None if objective.unit == "count" else objective.unit
    return replace(metric, unit=unit, noun=metric.name)
