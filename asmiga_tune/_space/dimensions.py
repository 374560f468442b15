"""The public ways to describe one parameter's values."""

import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from asmiga_tune._checks import check_flag, check_integer, check_number

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Real:
    """A range of real numbers.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included.
    log : bool, default=False
        Search on a log scale, so that 1 to 10 gets as much room as 10 to 100.
    step : float, optional
        Take only ``low``, ``low + step`` and so on, as far as `high`.

    Examples
    --------
    >>> from asmiga_tune import Real
    >>> Real(0.001, 10, log=True)
    Real(low=0.001, high=10, log=True)
    >>> Real(0.5, 1, step=0.1)
    Real(low=0.5, high=1, log=False, step=0.1)
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    # True for a range from `default_space`, whose ends a search sets from its data.
    _follows_data = False

    def __post_init__(self) -> None:
        for name in ("low", "high") + ("step",) * (self.step is not None):
            number = as_number(getattr(self, name))
            check_number(f"Real's {name}", number)
            object.__setattr__(self, name, number)
        _check_range(self)

    def __repr__(self) -> str:
        return _written("Real", self, has_step=self.step is not None)


@dataclass(frozen=True)
class Integer:
    """A range of integers.

    Parameters
    ----------
    low, high : int
        The ends of the range, both included. A whole float, such as 1e3, will do.
    log : bool, default=False
        Search on a log scale. Otherwise every integer gets an equal share.
    step : int, default=1
        Take only ``low``, ``low + step`` and so on, as far as `high`.

    Examples
    --------
    >>> from asmiga_tune import Integer
    >>> Integer(5, 500, log=True)
    Integer(low=5, high=500, log=True)
    >>> Integer(50, 1e3, step=50)
    Integer(low=50, high=1000, log=False, step=50)
    """

    low: int
    high: int
    log: bool = False
    step: int = 1
    # True for a range from `default_space`, whose ends a search sets from its data.
    _follows_data = False

    def __post_init__(self) -> None:
        for name in ("low", "high", "step"):
            number = as_number(getattr(self, name))
            if isinstance(number, float | np.floating) and float(number).is_integer():
                number = int(number)
            check_integer(f"Integer's {name}", number)
            object.__setattr__(self, name, number)
        _check_range(self)

    def __repr__(self) -> str:
        return _written("Integer", self, has_step=self.step != 1)


@dataclass(frozen=True, init=False)
class Categorical:
    """A choice among any objects.

    A plain list means the same, and counts as ordered when it holds only numbers.

    Parameters
    ----------
    choices : list, tuple, range or array
        The values. Each keeps its type, so ``1``, ``1.0`` and ``True`` differ. A
        `Real` or an `Integer` among them stands for the numbers in its range.
    ordered : bool, default=False
        Whether neighbours in `choices` are alike, as in small, medium, large.

    Examples
    --------
    >>> from asmiga_tune import Categorical
    >>> Categorical([(8,), (32,), (32, 32)], ordered=True)
    Categorical(choices=((8,), (32,), (32, 32)), ordered=True)
    """

    choices: tuple[Any, ...]
    ordered: bool

    def __init__(self, choices: Iterable[Any], ordered: bool = False) -> None:
        # A set's order changes between processes, and a seeded search would with it.
        if isinstance(choices, str | bytes | Mapping | Set) or not np.iterable(choices):
            raise TypeError(
                f"Categorical's choices must be a list, got {choices!r}. Put the "
                "values in square brackets."
            )
        object.__setattr__(self, "choices", tuple(choices))
        object.__setattr__(self, "ordered", check_flag("ordered", ordered))
        if not self.choices:
            raise ValueError(
                f"Categorical's choices must hold at least one value, got {choices!r}."
            )


@dataclass(frozen=True)
class Mixture:
    """A list such as ``[None, Integer(1, 8)]``. Each part gets an equal share."""

    parts: tuple[Any, ...]


def as_number(value: Any) -> Any:
    """Return the number that a text such as "1e-3" spells, or else `value` itself."""
    if not (isinstance(value, str) and _DECIMAL.fullmatch(text := value.strip())):
        return value
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _written(kind: str, dimension: Real | Integer, has_step: bool) -> str:
    names = ("low", "high", "log") + ("step",) * has_step
    return f"{kind}({', '.join(f'{n}={getattr(dimension, n)!r}' for n in names)})"


def _check_range(dimension: Real | Integer) -> None:
    check_flag("log", dimension.log)
    if dimension.step is not None and dimension.step <= 0:
        raise ValueError(f"{dimension!r} needs a step above 0.")
    if dimension.low > dimension.high:
        raise ValueError(f"{dimension!r} has low above high. Swap the two.")
    if dimension.log and dimension.low <= 0:
        raise ValueError(
            f"{dimension!r} needs low above 0 for a log scale. Raise low, or pass "
            "log=False."
        )
