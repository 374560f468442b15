"""The checked parameters of a compact model, and what is refused before any fit."""

import math
from dataclasses import dataclass
from typing import Any

from sklearn.base import is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator

from asmiga_tune._checks import check_integer, check_number, check_option, is_number
from asmiga_tune._metrics.units import QUANTITY, parse_quantity
from asmiga_tune._models.interface import Arguments
from asmiga_tune._models.losses import hidden_widths, loss_of, refusal
from asmiga_tune._trees.compact_network import least_network_size

MOST_BITS = 16
METHODS = ("auto", "cut", "prune")


@dataclass(frozen=True)
class Settings:
    """The parameters of a compact model, with `max_size` in bytes."""

    max_size: int | None
    bits: int
    method: str
    penalty: float


def checked_settings(model: Any, arguments: Arguments) -> Settings:
    """Return a compact model's settings, or raise if no fit of it could work."""
    settings = Settings(
        size_in_bytes(model.max_size),
        check_integer("bits", model.bits, 1),
        check_option("method", model.method, METHODS),
        check_number("penalty", model.penalty, 0),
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
    if not (is_classifier if is_classifier(model) else is_regressor)(inner):
        other = "CompactClassifier" if is_classifier(inner) else "CompactRegressor"
        raise ValueError(f"{type(model).__name__} cannot wrap {name}. Use {other}.")
    obstacle = loss_of(inner, arguments).obstacle
    if settings.method == "prune" and obstacle and hidden_widths(inner) is None:
        raise ValueError(
            f"method='prune' refits the leaves, which cannot be done for this {name}: "
            f"{obstacle}. Set method='cut' or 'auto'."
        )
    return settings


def unfrozen(estimator: Any) -> Any:
    """Return the model inside a `FrozenEstimator`, or any other as it is."""
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def size_in_bytes(max_size: Any) -> int | None:
    """Return `max_size` as whole bytes."""
    if max_size is None:
        return None
    problem = (
        "max_size must be None, a number of bytes or text such as '8kB', got "
        f"{max_size!r}."
    )
    size = max_size
    if isinstance(max_size, str):
        try:
            match = QUANTITY.fullmatch(max_size.strip())
            size, unit = parse_quantity(*match.groups()) if match else (math.nan, None)
        except ValueError:
            raise ValueError(problem) from None
        if unit == "seconds" or max_size.strip().endswith("%"):
            raise ValueError(problem)
    elif not is_number(max_size):
        raise TypeError(problem)
    if not 0 <= size < math.inf:
        raise ValueError(problem)
    return int(size)


def least_size(model: Any, n_columns: int, n_outputs: int) -> int:
    """Return the least `max_size` of a compact model. Two classes are one output."""
    hidden = hidden_widths(unfrozen(model.estimator))
    if hidden is None:
        # A constant for each output, and the unit of the leaves.
        return 4 * (n_outputs + 1)
    return least_network_size([n_columns, *hidden, n_outputs])
