"""The public ways to describe one parameter's values."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from asmiga_tune._checks import check_flag, check_integer, check_number


@dataclass(frozen=True)
class Real:
    """A range of real numbers.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included.
    log : bool, default=False
        Search on a log scale, so that 1 to 10 gets as much room as 10 to 100.

    Examples
    --------
    >>> from asmiga_tune import Real
    >>> Real(0.001, 10, log=True)
    Real(low=0.001, high=10, log=True)
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        check_number("Real's low", self.low)
        check_number("Real's high", self.high)
        _check_range(self)


@dataclass(frozen=True)
class Integer:
    """A range of integers.

    Parameters
    ----------
    low, high : int
        The ends of the range, both included.
    log : bool, default=False
        Search on a log scale. Otherwise every integer gets an equal share.

    Examples
    --------
    >>> from asmiga_tune import Integer
    >>> Integer(5, 500, log=True)
    Integer(low=5, high=500, log=True)
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        check_integer("Integer's low", self.low)
        check_integer("Integer's high", self.high)
        _check_range(self)


@dataclass(frozen=True, init=False)
class Categorical:
    """A choice among any objects.

    A plain list means the same, and counts as ordered when it holds only numbers.

    Parameters
    ----------
    choices : list, tuple, range or array
        The values. Each keeps its type, so ``1``, ``1.0`` and ``True`` differ.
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


def _check_range(dimension: Real | Integer) -> None:
    check_flag("log", dimension.log)
    if dimension.low > dimension.high:
        raise ValueError(f"{dimension!r} has low above high. Swap the two.")
    if dimension.log and dimension.low <= 0:
        raise ValueError(
            f"{dimension!r} needs low above 0 for a log scale. Raise low, or pass "
            "log=False."
        )
