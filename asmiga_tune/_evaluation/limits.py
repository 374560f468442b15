"""Constraint strings such as `"model_size <= 200kB"`: parsed, never evaluated."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from asmiga_tune._checks import BoolArray, FloatArray
from asmiga_tune._evaluation.metric import Metric, Unit
from asmiga_tune._evaluation.units import parse_quantity, unit_symbols

_SIGN = re.compile("(<=|>=|==|=<|=>|!=|[<>=≤≥])")
# Each sign as (the left side is the smaller one, equality is excluded).
_ORDERS = {
    "<": (True, True),
    "<=": (True, False),
    "≤": (True, False),
    ">": (False, True),
    ">=": (False, False),
    "≥": (False, False),
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_QUANTITY = re.compile(
    rf"([+-]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*([^\W\d_]*|%)"
)
# A name in quotes may hold a comparison sign, or look like a number.
_QUOTED = re.compile(r"""\s*(["'`])(.+?)\1\s*(?=[<>=!≤≥]|\Z)""", re.DOTALL)
_REMEDY = (
    "Compare one metric with a number, as in 'recall >= 0.9', 'model_size <= 200kB' "
    "or '0.1 <= rate <= 0.2', and give several constraints as a list."
)
# The violation of a strict limit at equality: positive, and below any real miss.
_TOUCH = float(np.finfo(float).eps) / 4


@dataclass(frozen=True)
class Limit:
    """One bound on one metric.

    `bound` is in the metric's base unit, `text` is the whole constraint as the user
    wrote it, and `unit` is the kind of unit written there, if any.
    """

    name: str
    bound: float
    upper: bool
    strict: bool
    text: str
    unit: Unit | None = None

    def holds(self, values: ArrayLike) -> BoolArray:
        """Tell which values keep the limit. NaN never does."""
        excess = self._excess(values)
        return excess < 0 if self.strict else excess <= 0

    def violation(self, values: ArrayLike) -> FloatArray:
        """Return 0 where the limit holds, else the miss as a share of the bound.

        Against a bound of zero the miss is absolute. NaN gives NaN.
        """
        with np.errstate(over="ignore"):
            miss = self._excess(values) / (abs(self.bound) or 1.0)
        return np.where(self.holds(values), 0.0, np.maximum(miss, _TOUCH))

    def _excess(self, values: ArrayLike) -> FloatArray:
        with np.errstate(over="ignore"):
            above = np.asarray(values, dtype=float) - self.bound
        return above if self.upper else -above


def parse_limits(text: str, argument: str = "constraints") -> tuple[Limit, ...]:
    """Parse a comparison into one limit, or a chained comparison into two."""
    if not isinstance(text, str):
        raise TypeError(
            f"{argument} takes strings such as 'recall >= 0.9', got {text!r}."
        )
    try:
        return _parse(text.strip())
    except ValueError as error:
        raise ValueError(f"Cannot read {text!r} in {argument}: {error}") from None


def check_limit(limit: Limit, metric: Metric, argument: str = "constraints") -> None:
    """Raise if the unit written in `limit` does not suit `metric`."""
    if limit.unit is None or limit.unit == metric.unit:
        return
    if metric.unit is None:
        remedy = f"{metric.name} has no unit. Write a plain number."
    else:
        symbols = ", ".join(unit_symbols(metric.unit))
        remedy = f"{metric.name} is measured in {metric.unit}. Use one of {symbols}."
    raise ValueError(
        f"{limit.text!r} in {argument} gives a bound in {limit.unit}, but {remedy}"
    )


def _parse(text: str) -> tuple[Limit, ...]:
    terms, signs = _split(text)
    if len(signs) not in (1, 2) or not all(terms):
        raise ValueError(f"it is not one comparison. {_REMEDY}")
    for sign in signs:
        if sign not in _ORDERS:
            raise ValueError(f"{sign!r} is not a limit. Use <=, >=, < or >.")

    numbers = [_QUANTITY.fullmatch(term) for term in terms]
    position = _position_of_name(numbers)
    quoted = _QUOTED.fullmatch(terms[position])
    name = quoted[2] if quoted else terms[position]

    limits = []
    for side, number in enumerate(numbers):
        if side == position or number is None:
            continue
        left_is_smaller, strict = _ORDERS[signs[min(side, position)]]
        if number[2] == "%":
            raise ValueError("write a share as a fraction, such as 0.9 for 90%.")
        bound, unit = parse_quantity(number[1], number[2])
        if not math.isfinite(bound):
            raise ValueError(f"{number[0]} is too large. Leave the limit out.")
        upper = left_is_smaller == (position < side)
        limits.append(Limit(name, bound, upper, strict, text, unit))
    if len(limits) == 2:
        _check_range(*limits)
    return tuple(limits)


def _split(text: str) -> tuple[list[str], list[str]]:
    """Cut `text` at the comparison signs that are outside quotes."""
    terms: list[str] = []
    signs: list[str] = []
    start = 0
    while True:
        quoted = _QUOTED.match(text, start)
        sign = _SIGN.search(text, quoted.end() if quoted else start)
        terms.append(text[start : sign.start() if sign else None].strip())
        if sign is None:
            return terms, signs
        signs.append(sign[0])
        start = sign.end()


def _position_of_name(numbers: list[re.Match[str] | None]) -> int:
    is_number = [number is not None for number in numbers]
    if is_number in ([False, True], [True, False], [True, False, True]):
        return is_number.index(False)
    problem = "it names no metric" if all(is_number) else "a bound is not a number"
    raise ValueError(f"{problem}. {_REMEDY}")


def _check_range(first: Limit, second: Limit) -> None:
    if first.upper == second.upper:
        raise ValueError(f"its two signs must point the same way. {_REMEDY}")
    # Bounds in different kinds of unit cannot be compared; check_limit reports them.
    if None not in (first.unit, second.unit) and first.unit != second.unit:
        return
    if not (first.holds(second.bound) and second.holds(first.bound)):
        raise ValueError("no value lies between its bounds. Swap or widen them.")
