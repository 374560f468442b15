"""The values that one parameter could take, as plain data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from asmiga_tune._checks import FloatArray, is_number
from asmiga_tune._display.text import label_of

# How many evenly spaced quantiles stand for a range.
N_QUANTILES = 65
_LEAST_LOG_RATIO = 50


@dataclass(frozen=True)
class Domain:
    """Sorted, equally likely `numbers`, and the `labels` of all other values.

    If `is_range`, the numbers are quantiles, and values between them occur too.
    `label_share` is the probability of a value that is not a number.
    """

    numbers: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    label_share: float = 0.0
    is_range: bool = False

    @classmethod
    def of(cls, values: Sequence[Any], is_range: bool = False) -> Self:
        """Describe equally likely values."""
        values = [v.item() if isinstance(v, np.generic) else v for v in values]
        numbers = sorted(
            value if type(value) is int else float(value)
            for value in filter(is_finite_number, values)
        )
        # Where 1 and 1.0 both occur they mean different things, and have no order.
        typed = {(type(number), number) for number in numbers}
        if not is_range and len(set(numbers)) < len(typed):
            return cls((), tuple(dict.fromkeys(map(label_of, values))), 1.0)
        labels = [label_of(value) for value in values if not is_finite_number(value)]
        if len(numbers) > N_QUANTILES:
            places = np.linspace(0, len(numbers) - 1, N_QUANTILES).round().astype(int)
            numbers = [numbers[place] for place in places]
            is_range = True
        share = len(labels) / len(values)
        return cls(tuple(numbers), tuple(dict.fromkeys(labels)), share, is_range)

    @classmethod
    def around(cls, values: Sequence[Any]) -> Self:
        """Guess a domain from the values that were tried, for want of the real one."""
        tried = cls.of(list({label_of(value): value for value in values}.values()))
        if len(tried.numbers) < 10:
            return tried
        low = tried.numbers[0]
        high = tried.numbers[-1]
        # Of a linear and a log scale, take the one whose middle is nearer the median.
        is_log = (
            0 < _LEAST_LOG_RATIO * low <= high and np.median(tried.numbers) < high / 4
        )
        spaced = (np.geomspace if is_log else np.linspace)(low, high, N_QUANTILES)
        share = float(np.mean([not is_finite_number(value) for value in values]))
        return cls(tuple(spaced.tolist()), tried.labels, share, True)

    def position(self, value: Any) -> float | None:
        """Return a number's quantile, from 0 to 1, or None outside the range."""
        if not self._spans(value):
            return None
        return float(np.interp(float(value), *self._knots))

    def _spans(self, value: Any) -> bool:
        if not (self.numbers and is_finite_number(value)):
            return False
        return bool(self.numbers[0] <= value <= self.numbers[-1])

    @cached_property
    def _knots(self) -> tuple[FloatArray, FloatArray]:
        distinct, first, counts = np.unique(
            np.array(self.numbers, dtype=float), return_index=True, return_counts=True
        )
        return distinct, (first + (counts - 1) / 2) / max(len(self.numbers) - 1, 1)

    def holds(self, value: Any) -> bool:
        """Tell whether `value` is one of these, or lies between two of the numbers."""
        return self._spans(value) or label_of(value) in self.labels

    def overlaps(self, other: "Domain") -> bool:
        """Tell whether some value may belong to both."""
        if {*self.numbers, *self.labels} & {*other.numbers, *other.labels}:
            return True
        return any(
            a.is_range and any(a.position(number) is not None for number in b.numbers)
            for a, b in [(self, other), (other, self)]
        )


def is_finite_number(value: Any) -> bool:
    """Tell whether a value has a place on a scale."""
    try:
        is_numeric = type(value) in (int, float) or is_number(value)
        return is_numeric and math.isfinite(value)
    except OverflowError:
        return False
