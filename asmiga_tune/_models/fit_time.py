"""A rough guess at what a fit takes, for decisions that come before the first fit."""

from typing import Any, NamedTuple

from asmiga_tune._models.interface import Question, planned_members


class FitTime(NamedTuple):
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


_BOOSTING = FitTime(1e-6, per_class=True)
_BY_CLASS = {
    FitTime(1e-7, per_class=True): ("LinearModel", "LinearClassifierMixin", "_BaseNB"),
    FitTime(2e-7): ("BaseDecisionTree",),
    FitTime(2e-6, per_class=True): ("catboost.CatBoost",),
    FitTime(6e-6): ("BaseForest", "BaseBagging", "BaseWeightBoosting"),
    FitTime(1e-5): ("BaseMultilayerPerceptron",),
    FitTime(1e-5, per_class=True): ("BaseGradientBoosting",),
    FitTime(1e-9, power=2): ("BaseLibSVM", "KernelRidge"),
    FitTime(1e-12, power=3): ("GaussianProcessClassifier", "GaussianProcessRegressor"),
}


@Question
def fit_time(model: Any) -> FitTime:
    """Return the guess for an unfitted model: its slowest member's, or a booster's."""
    guesses = map(fit_time, planned_members(model))
    return max(guesses, key=lambda each: (each.power, each.factor), default=_BOOSTING)


for _guess, _names in _BY_CLASS.items():
    fit_time.register(*_names)(lambda model, guess=_guess: guess)
