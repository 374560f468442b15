"""A rough guess at what a fit takes, for decisions that come before the first fit."""

from typing import Any, NamedTuple

from asmiga_tune._models.interface import Question, planned_members

_LIBRARIES = ("asmiga_tune", "catboost", "lightgbm", "numpy", "sklearn", "xgboost")

# Solvers that run all their iterations in one compiled call, for seconds or minutes.
_UNSTOPPABLE = {"LinearSVC", "LinearSVR", "QuantileRegressor"}
_UNSTOPPABLE_SOLVERS = ("liblinear", "sag", "saga")


class TimeGuess(NamedTuple):
    """A typical fit on one core takes `factor` × rows ** `power` × width seconds.

    The width is the columns plus ten. `per_class` multiplies it by the classes, from
    three on.
    """

    factor: float
    power: float = 1.0
    per_class: bool = False

    def seconds(self, n_rows: float, n_columns: float, n_classes: int) -> float:
        """Return the guess, which may be wrong by a factor of ten."""
        repeats = n_classes if self.per_class and n_classes > 2 else 1
        return self.factor * n_rows**self.power * (n_columns + 10) * repeats


_BOOSTING = TimeGuess(1e-6, per_class=True)
_BY_CLASS = {
    TimeGuess(1e-7, per_class=True): (
        "LinearModel",
        "LinearClassifierMixin",
        "_BaseNB",
    ),
    TimeGuess(2e-7): ("BaseDecisionTree",),
    TimeGuess(2e-6, per_class=True): ("catboost.CatBoost",),
    TimeGuess(6e-6): ("BaseForest", "BaseBagging", "BaseWeightBoosting"),
    TimeGuess(1e-5): ("BaseMultilayerPerceptron",),
    TimeGuess(1e-5, per_class=True): ("BaseGradientBoosting",),
    TimeGuess(1e-9, power=2): ("BaseLibSVM", "KernelRidge"),
    TimeGuess(1e-12, power=3): (
        "GaussianProcessClassifier",
        "GaussianProcessRegressor",
    ),
}


@Question
def time_guess(model: Any) -> TimeGuess:
    """Return the guess for an unfitted model: its slowest member's, or a booster's."""
    guesses = map(time_guess, planned_members(model))
    return max(guesses, key=lambda each: (each.power, each.factor), default=_BOOSTING)


def is_trusted(value: Any) -> bool:
    """Tell whether all the code in a model is known not to crash, and to yield.

    Kernel methods and some solvers stay in compiled code, which nothing can interrupt.
    """
    if isinstance(value, dict):
        return is_trusted([*value.values()])
    if isinstance(value, list | tuple):
        return all(map(is_trusted, value))
    if isinstance(value, str):
        return value not in _UNSTOPPABLE_SOLVERS
    is_model = hasattr(value, "get_params") and not isinstance(value, type)
    if not (is_model or callable(value)):
        return True
    module = getattr(type(value) if is_model else value, "__module__", None)
    if str(module).partition(".")[0] not in _LIBRARIES:
        return False
    return not is_model or (
        time_guess(value).power == 1
        and type(value).__name__ not in _UNSTOPPABLE
        and is_trusted(value.get_params(deep=False))
    )


for _guess, _names in _BY_CLASS.items():
    time_guess.register(*_names)(lambda model, guess=_guess: guess)
