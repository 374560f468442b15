"""Constraint strings such as `"model_size <= 200kB"`: parsed, never evaluated."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer_names

from asmiga_tune._checks import BoolArray, FloatArray, can_call, is_number, warn
from asmiga_tune._metrics.metric import Metric, Unit
from asmiga_tune._metrics.units import QUANTITY, parse_quantity, unit_symbols
from asmiga_tune._rounding import is_close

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
_AND = re.compile(r",?\s+and\s+|&&?|;|,\s", re.IGNORECASE)
# A name in quotes may hold a comparison sign, or look like a number.
_QUOTED = re.compile(r"""\s*(["'`])(.+?)\1\s*(?=[<>=!≤≥]|\Z)""", re.DOTALL)
_REMEDY = (
    "Compare one metric with a number, as in 'recall >= 0.9', 'model_size <= 200kB' "
    "or '0.1 <= rate <= 0.2', and give several constraints as a list, or join them "
    "with 'and'."
)
# The starts of the names of those scorers that do not end at 1.
_UNBOUNDED = ("neg_", "mutual_info", "positive_likelihood")
# The violation of a strict constraint at equality: positive, and below any other.
_LEAST_VIOLATION = float(np.finfo(float).eps) / 4


@dataclass(frozen=True)
class Constraint:
    """One bound on one metric.

    `bound` is in the metric's base unit, `text` is its comparison as the user
    wrote it, and `unit` is the kind of unit written there, if any.
    """

    name: str
    bound: float
    upper: bool
    strict: bool
    text: str
    unit: Unit | None = None

    def holds(self, values: ArrayLike) -> BoolArray:
        """Tell which values meet the constraint, up to rounding. NaN never does."""
        excess = self._excess(values)
        return excess < 0 if self.strict else excess <= 0

    def violation(self, values: ArrayLike) -> FloatArray:
        """Return 0 where it holds, else the excess as a share of the bound.

        Against a bound of zero the excess is absolute. NaN gives NaN.
        """
        with np.errstate(over="ignore"):
            miss = self._excess(values) / (abs(self.bound) or 1.0)
        return np.where(self.holds(values), 0.0, np.maximum(miss, _LEAST_VIOLATION))

    def negated(self) -> "Constraint":
        """Return the same constraint on the metric with its sign flipped."""
        return replace(self, bound=-self.bound, upper=not self.upper)

    def written(self, name: str) -> str:
        """Write the comparison for another name."""
        return f"{name} {'><'[self.upper]}{'=' * (not self.strict)} {self.bound:.12g}"

    def _excess(self, values: ArrayLike) -> FloatArray:
        values = np.asarray(values, dtype=float)
        with np.errstate(over="ignore"):
            above = np.where(is_close(values, self.bound), 0.0, values - self.bound)
        return above if self.upper else -above


def parse_constraints(
    text: str, argument: str = "constraints", names: Collection[str] = ()
) -> tuple[Constraint, ...]:
    """Parse comparisons joined by "and". A chained comparison gives two bounds.

    `names` are the user's own metrics, whose names may contain "and".
    """
    if not isinstance(text, str):
        raise TypeError(
            f"{argument} takes strings such as 'recall >= 0.9', got {text!r}."
        )
    with suppress(ValueError):
        if (whole := _parse(text.strip()))[0].name in names:
            return whole
    try:
        return tuple(c for part in _comparisons(text) for c in _parse(part))
    except ValueError as error:
        raise ValueError(f"Cannot read {text!r} in {argument}: {error}") from None


def warn_of_misreadings(
    constraints: Sequence[Constraint], metrics: Mapping[str, Metric]
) -> None:
    """Warn of each constraint that probably does not say what was meant."""
    _warn_of_units(constraints)
    _warn_of_signs(constraints, metrics)
    _warn_of_percentages(constraints)


def _warn_of_percentages(constraints: Sequence[Constraint]) -> None:
    """Find "recall >= 80", which was meant as a percentage."""
    for c in constraints:
        is_share = c.name in get_scorer_names() and not c.name.startswith(_UNBOUNDED)
        if is_share and c.bound > 1:
            meant = replace(c, bound=c.bound / 100)
            warn(
                f"{c.text!r} has a bound above 1, and scikit-learn's {c.name} is at "
                f"most 1. For a percentage, write {meant.written(c.name)!r}."
            )


def _warn_of_units(constraints: Sequence[Constraint]) -> None:
    """Find a range such as "2 <= model_size <= 3kB", whose unit is written once."""
    units = {c.text: c.unit for c in constraints if c.unit}
    for c in constraints:
        if c.bound and c.unit is None and c.text in units:
            warn(
                f"In {c.text!r}, the bound {c.bound:.12g} has no unit, and is read as "
                f"{units[c.text]}. Write a unit after both bounds."
            )


def _warn_of_signs(
    constraints: Sequence[Constraint], metrics: Mapping[str, Metric]
) -> None:
    """Find constraints on a negated loss that were written for the loss."""
    for c in constraints:
        if not (metrics[c.name].negated or c.name.startswith("neg_")):
            continue
        has_floor = any(o.name == c.name and not o.upper for o in constraints)
        if c.bound > 0:
            effect = "accepts every" if c.upper else "rejects every"
        elif c.bound < 0 and not has_floor:
            effect = "rejects the best and accepts every poor"
        else:
            continue
        meant = replace(c, bound=-abs(c.bound), upper=False)
        warn(
            f"{c.text!r} {effect} candidate: {c.name} is a negated loss, so it is "
            f"negative and greater is better. For a loss within {abs(c.bound):.12g}, "
            f"write {meant.written(c.name)!r}."
        )


def check_constraint(
    constraint: Constraint, metric: Metric, argument: str = "constraints"
) -> None:
    """Raise if the unit written in `constraint` does not suit `metric`."""
    gives = f"{constraint.text!r} in {argument} gives"
    if metric.is_cost and "%" in constraint.text:
        raise ValueError(
            f"{gives} a percentage, but {metric.name} is not a share. "
            f"Write the bound in {metric.unit or 'plain numbers'}."
        )
    if constraint.unit is None or constraint.unit == metric.unit:
        return
    if metric.unit is None:
        remedy = f"{metric.name} has no unit. Write a plain number."
    else:
        symbols = ", ".join(unit_symbols(metric.unit))
        remedy = f"{metric.name} is measured in {metric.unit}. Use one of {symbols}."
    raise ValueError(f"{gives} a bound in {constraint.unit}, but {remedy}")


def _comparisons(text: str) -> list[str]:
    """Cut `text` at each "and" that has a comparison before it and after it."""
    parts = []
    start = 0
    for joint in _AND.finditer(text):
        part = text[start : joint.start()]
        rest = text[joint.end() :]
        if _SIGN.search(part) and _SIGN.search(rest) and not _is_in_quotes(part):
            parts.append(part.strip())
            start = joint.end()
    return [*parts, text[start:].strip()]


def _is_in_quotes(text: str) -> bool:
    """Tell whether `text` ends inside a quoted name."""
    terms = _split(text)[0]
    return any(t[:1] in ("'", '"', "`") and not _QUOTED.fullmatch(t) for t in terms)


def _parse(text: str) -> tuple[Constraint, ...]:
    terms, signs = _split(text)
    if len(signs) not in (1, 2) or not all(terms):
        raise ValueError(f"it is not one comparison. {_REMEDY}")
    for sign in signs:
        if sign not in _ORDERS:
            raise ValueError(f"{sign!r} is not an inequality. Use <=, >=, < or >.")

    numbers = [QUANTITY.fullmatch(term) for term in terms]
    position = _position_of_name(numbers)
    quoted = _QUOTED.fullmatch(terms[position])
    name = quoted[2] if quoted else terms[position]

    constraints = []
    for side, number in enumerate(numbers):
        if side == position or number is None:
            continue
        left_is_smaller, strict = _ORDERS[signs[min(side, position)]]
        bound, unit = parse_quantity(number[1], number[2])
        if not math.isfinite(bound):
            raise ValueError(f"{number[0]} is too large. Leave the bound out.")
        upper = left_is_smaller == (position < side)
        constraints.append(Constraint(name, bound, upper, strict, text, unit))
    if len(constraints) == 2:
        _check_range(*constraints)
    return tuple(constraints)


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


def _check_range(first: Constraint, second: Constraint) -> None:
    if first.upper == second.upper:
        raise ValueError(f"its two signs must point the same way. {_REMEDY}")
    # Bounds in different kinds of unit are left for check_constraint to report.
    if None not in (first.unit, second.unit) and first.unit != second.unit:
        return
    if not (first.holds(second.bound) and second.holds(first.bound)):
        remedy = "Swap or widen them."
        if first.unit != second.unit or first.text.count("%") == 1:
            remedy = "Write the unit after both, or swap or widen them."
        raise ValueError("no value lies between its bounds. " + remedy)


class ParamConstraints:
    """Called with a candidate's parameters, tells whether every function allows it."""

    def __init__(self, constraints: Any) -> None:
        self._functions = list(filter(callable, listed_constraints(constraints)))
        self._has_warned = False

    def __call__(self, params: dict[str, Any]) -> bool:
        try:
            return all(self._as_flag(f(dict(params))) for f in self._functions)
        except Exception as error:
            error.add_note(f"A function in constraints raised this for {params!r}.")
            raise

    def _as_flag(self, value: Any) -> bool:
        # The integers 0 and 1 are common as flags, as from `n % 2`.
        is_flag = isinstance(value, int | np.integer) and value in (0, 1)
        is_misread = is_number(value) or isinstance(value, list | tuple)
        if is_misread and not is_flag and not self._has_warned:
            self._has_warned = True
            warn(
                f"A function in constraints returned {value!r}. It must return True "
                "for the params that are allowed and False for the others: any number "
                "but 0 counts as True. For the convention g(params) <= 0, return that "
                "comparison."
            )
        return bool(value)


def listed_constraints(constraints: Any) -> list[Any]:
    """Return the `constraints` argument as a list of strings and functions."""
    if constraints is None:
        return []
    if isinstance(constraints, str) or callable(constraints):
        constraints = [constraints]
    if not isinstance(constraints, list | tuple) or not all(
        isinstance(item, str) or callable(item) for item in constraints
    ):
        raise TypeError(
            "constraints must be a list of strings such as 'model_size <= 200kB' and "
            f"of functions from params to a bool, got {constraints!r}."
        )
    for rule in filter(callable, constraints):
        if not can_call(rule, {}):
            raise TypeError(
                f"{rule!r} in constraints cannot be called with a dict of params "
                "alone. To constrain a measure of the fitted model, name it in scoring "
                "or as an Objective, and write a string such as 'name <= 3'."
            )
    return list(constraints)
