"""The built-in costs, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asmiga_tune._evaluation.complexity import (
    check_complexity_readable,
    model_complexity,
)
from asmiga_tune._evaluation.features_used import n_features_used
from asmiga_tune._evaluation.metric import Metric, Unit
from asmiga_tune._evaluation.model_parts import UnreadableModelError
from asmiga_tune._evaluation.size import model_size
from asmiga_tune._evaluation.timing import check_timeable, predict_latency, predict_time

__all__ = ["COSTS", "Cost", "UnreadableModelError", "check_measurable"]

Measure = Callable[[Any, Any], float]


@dataclass(frozen=True)
class Cost:
    """A cost and its `measure(fitted_estimator, X_test)`.

    `fit_time` has no measure, since only whoever runs the fit can time it.
    """

    metric: Metric
    measure: Measure | None


@dataclass(frozen=True)
class _WithoutData:
    """Gives a count of the model alone the signature of a measure; it pickles."""

    count: Callable[[Any], int]

    def __call__(self, model: Any, X: Any) -> float:
        return float(self.count(model))


_TABLE: tuple[tuple[str, Unit | None, Measure | None], ...] = (
    ("model_size", "bytes", _WithoutData(model_size)),
    ("model_complexity", None, _WithoutData(model_complexity)),
    ("n_features_used", None, _WithoutData(n_features_used)),
    ("predict_latency", "seconds", predict_latency),
    ("predict_time", "seconds", predict_time),
    ("fit_time", "seconds", None),
)
COSTS = {
    name: Cost(Metric(name, greater_is_better=False, log=True, unit=unit), measure)
    for name, unit, measure in _TABLE
}


def check_measurable(name: str, estimator: Any) -> None:
    """Raise `UnreadableModelError` if the unfitted estimator rules the cost out.

    Where the space replaces steps of `estimator`, pass it with a candidate's
    parameters set: the steps that it was built with may be mere placeholders.
    """
    if name == "model_complexity":
        check_complexity_readable(estimator)
    elif name in ("predict_latency", "predict_time"):
        check_timeable(name, estimator)
