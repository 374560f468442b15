"""The two-objective problems of Zitzler, Deb and Thiele.

The first variable is the position along the front. The others set a distance g, which
is 1 on the front.
"""

from abc import abstractmethod

import numpy as np

from asmiga_tune._checks import FloatArray, check_integer
from asmiga_tune.benchmarks._base import Benchmark, Values
from asmiga_tune.benchmarks._fronts import sweep


class _ZDT(Benchmark):
    _DEFAULT_VARIABLES = 30
    _DISTANCE_BOUNDS = (0, 1)

    def __init__(self, n_variables: int | None = None) -> None:
        if n_variables is None:
            n_variables = self._DEFAULT_VARIABLES
        n_distance = check_integer("n_variables", n_variables, 2) - 1
        low, high = self._DISTANCE_BOUNDS
        super().__init__([0] + [low] * n_distance, [1] + [high] * n_distance, 2, 0)

    def _objectives(self, x: FloatArray) -> Values:
        f1 = self._first(x[0])
        g = self._distance(x[1:])
        return f1, g * self._shape(f1, g)

    def _first(self, x1: FloatArray) -> FloatArray:
        return x1

    def _distance(self, rest: FloatArray) -> FloatArray:
        return 1 + 9 * np.add.reduce(rest) / len(rest)

    @abstractmethod
    def _shape(self, f1: FloatArray, g: FloatArray) -> FloatArray:
        """Return the second objective over g."""

    def _sample_front(self, n_points: int) -> FloatArray:
        # Squaring samples densely where a square root makes the front steep. Every
        # size has the same front, so two variables are enough.
        x1 = sweep(0, 1, n_points) ** 2
        return type(self)(n_variables=2)._front_through([x1, 0])


class ZDT1(_ZDT):
    """A convex front."""

    def _shape(self, f1: FloatArray, g: FloatArray) -> FloatArray:
        return 1 - np.sqrt(f1 / g)


class ZDT2(_ZDT):
    """A concave front."""

    def _shape(self, f1: FloatArray, g: FloatArray) -> FloatArray:
        return 1 - (f1 / g) ** 2


class ZDT3(_ZDT):
    """A front in five pieces."""

    def _shape(self, f1: FloatArray, g: FloatArray) -> FloatArray:
        return 1 - np.sqrt(f1 / g) - f1 / g * np.sin(10 * np.pi * f1)


class ZDT4(ZDT1):
    """The front of ZDT1, behind a great many local fronts."""

    _DEFAULT_VARIABLES = 10
    _DISTANCE_BOUNDS = (-5, 5)

    def _distance(self, rest: FloatArray) -> FloatArray:
        ripples = rest * rest - 10 * np.cos(4 * np.pi * rest)
        return 1 + 10 * len(rest) + np.add.reduce(ripples)


class ZDT6(ZDT2):
    """A concave front, most of which few values of the first variable reach."""

    _DEFAULT_VARIABLES = 10

    def _first(self, x1: FloatArray) -> FloatArray:
        return 1 - np.exp(-4 * x1) * np.sin(6 * np.pi * x1) ** 6

    def _distance(self, rest: FloatArray) -> FloatArray:
        return 1 + 9 * (np.add.reduce(rest) / len(rest)) ** 0.25

    def _sample_front(self, n_points: int) -> FloatArray:
        # The first objective is least where tan(6 pi x) = 9 pi.
        least = self._first(np.arctan(9 * np.pi) / (6 * np.pi))
        f1 = sweep(float(least), 1, n_points)
        return np.column_stack([f1, 1 - f1**2])
