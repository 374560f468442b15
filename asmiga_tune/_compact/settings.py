"""The checked parameters of a compact model, and what is refused before any fit."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import is_classifier, is_regressor

from asmiga_tune._checks import check_integer, check_number, check_option
from asmiga_tune._models.compact import size_in_bytes, unfrozen
from asmiga_tune._models.interface import Arguments
from asmiga_tune._models.losses import hidden_widths, loss_of, refusal
from asmiga_tune._trees.compact_network import least_network_size

MOST_BITS = 16
METHODS = ("auto", "cut", "prune", "regrow")
_LIBRARIES = ("sklearn", "lightgbm", "xgboost", "catboost")


class TooSmallError(ValueError):
    """No form of a model fits in `max_size`. `least` is a size in which one does."""

    def __init__(self, max_size: int, least: int) -> None:
        super().__init__(max_size, least)
        self.least = least

    def __str__(self) -> str:
        return (
            f"max_size is {self.args[0]} bytes, which is too few for this model. Set "
            f"it to at least {self.least}."
        )


@dataclass(frozen=True)
class Settings:
    """The parameters of a compact model, with `max_size` in bytes."""

    max_size: int | None
    bits: int
    method: str
    penalty: float
    distillation: float


def checked_settings(model: Any, arguments: Arguments) -> Settings:
    """Return a compact model's settings, or raise if no fit of it could work."""
    settings = Settings(
        size_in_bytes(model.max_size),
        check_integer("bits", model.bits, 1),
        check_option("method", model.method, METHODS),
        check_number("penalty", model.penalty, 0),
        check_number("distillation", model.distillation, 0, 1),
    )
    if settings.bits > MOST_BITS:
        raise ValueError(f"bits must be from 1 to {MOST_BITS}, got {model.bits!r}.")
    if model.estimator is None:
        raise ValueError(
            "estimator is None. The pickle of a fitted compact model leaves out a "
            "FrozenEstimator, so the loaded copy cannot be fitted again. Give it one "
            "with set_params(estimator=...)."
        )
    inner = unfrozen(model.estimator)
    name = type(inner).__name__
    if (reason := refusal(inner, arguments)) is not None:
        raise ValueError(f"{name} cannot be compacted: {reason}")
    for method in ("predict", "predict_proba", "decision_function"):
        owner = next((c for c in type(inner).__mro__ if method in vars(c)), None)
        if owner and owner.__module__.partition(".")[0] not in _LIBRARIES:
            raise ValueError(
                f"{name} cannot be compacted: it has its own {method}, which the small "
                "form would lose. Wrap the class that it is derived from."
            )
    if not (is_classifier if is_classifier(model) else is_regressor)(inner):
        other = "CompactClassifier" if is_classifier(inner) else "CompactRegressor"
        raise ValueError(f"{type(model).__name__} cannot wrap {name}. Use {other}.")
    loss = loss_of(inner, arguments)
    obstacle = loss.obstacle
    if settings.method == "regrow" and not loss.can_regrow:
        obstacle = obstacle or "it has interaction constraints"
    refits = settings.method in ("prune", "regrow") and hidden_widths(inner) is None
    if refits and obstacle:
        raise ValueError(
            f"method={settings.method!r} cannot be used for this {name}: {obstacle}. "
            "Set method='auto' or 'cut'."
        )
    return settings


def least_size(model: Any, n_columns: int, n_outputs: int) -> int:
    """Return the least `max_size` of a compact model. Two classes are one output."""
    hidden = hidden_widths(unfrozen(model.estimator))
    if hidden is None:
        # A constant for each output, and the unit of the leaves.
        return 4 * (n_outputs + 1)
    return least_network_size([n_columns, *hidden, n_outputs])
