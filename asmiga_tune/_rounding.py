"""Keep floating-point rounding from deciding a comparison.

The tolerance is relative, so that tiny values such as 1e-20 and 2e-20 still differ.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from asmiga_tune._checks import BoolArray, FloatArray

# About a hundred units in the last place: more than a mean over folds can be off by.
TOLERANCE = 2.0**-45


def is_close(a: ArrayLike, b: ArrayLike) -> BoolArray:
    """Tell where two values differ by no more than rounding. NaN is never close."""
    with np.errstate(over="ignore"):
        return np.isclose(a, b, rtol=TOLERANCE, atol=0.0)


class CloseValues:
    """Replaces each value by an earlier one that differs from it only by rounding."""

    def __init__(self, preferred: Iterable[float] = ()) -> None:
        self._known = sorted({0.0, *preferred})

    def merge(self, value: float, magnitude: float = 0.0) -> float:
        """Return the earlier value that is close to `value`, or else `value`.

        `magnitude` is the size of the terms that `value` was computed from. Where
        they cancel, it sets the rounding error.
        """
        if not math.isfinite(value):
            return value
        place = bisect_left(self._known, value)
        neighbours = self._known[max(place - 1, 0) : place + 1]
        nearest = min(neighbours, key=lambda known: abs(known - value))
        if abs(nearest - value) <= TOLERANCE * max(abs(value), magnitude):
            return nearest
        self._known.insert(place, value)
        return value


def merge_close(values: ArrayLike) -> FloatArray:
    """Give the values of each column that differ only by rounding one value."""

    def merged(column: FloatArray) -> list[float]:
        return list(map(CloseValues().merge, column.tolist()))

    array = np.asarray(values, dtype=float)
    return np.apply_along_axis(merged, 0, array) if array.size else array
