"""How each built-in cost is measured."""

from collections.abc import Callable
from typing import Any

from asmiga_tune._evaluation.size import model_size
from asmiga_tune._evaluation.timing import check_timeable, predict_latency, predict_time
from asmiga_tune._models.interface import (
    check_complexity_readable,
    complexity,
    n_features_used,
)

# Functions of a fitted model and test rows. "fit_time" is measured during the fit.
MEASURES: dict[str, Callable[[Any, Any], float]] = {
    "model_size": lambda model, X: float(model_size(model)),
    "model_complexity": lambda model, X: float(complexity(model)),
    "n_features_used": lambda model, X: float(n_features_used(model)),
    "predict_latency": predict_latency,
    "predict_time": predict_time,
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
