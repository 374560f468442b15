"""The seven constrained problems, with each constraint scaled as in jMetal 3.1."""

import numpy as np
from scipy.optimize import brentq

from asmiga_tune._checks import FloatArray
from asmiga_tune.benchmarks._base import Benchmark, Values
from asmiga_tune.benchmarks._fronts import sweep, unit_cube


class ConstrEx(Benchmark):
    """Deb's example, in which a constraint cuts off half of the free front."""

    def __init__(self) -> None:
        super().__init__([0.1, 0], [1, 5], 2, 2)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2 = x
        return x1, (1 + x2) / x1

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2 = x
        return 6 - x2 - 9 * x1, 1 + x2 - 9 * x1

    def _sample_front(self, n_points: int) -> FloatArray:
        x1 = sweep(7 / 18, 1, n_points)
        return self._front_through([x1, np.maximum(6 - 9 * x1, 0)])


class Srinivas(Benchmark):
    """Two quadratics on a disc cut by a line."""

    def __init__(self) -> None:
        super().__init__([-20, -20], [20, 20], 2, 2)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2 = x
        return 2 + (x1 - 2) ** 2 + (x2 - 1) ** 2, 9 * x1 - (x2 - 1) ** 2

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2 = x
        return (x1**2 + x2**2) / 225 - 1, 1 - (3 * x2 - x1) / 10

    def _sample_front(self, n_points: int) -> FloatArray:
        # The textbook segment x1 = -2.5 goes on along a constraint at either end.
        on_line = sweep(-2.5, 1.1, n_points)
        on_circle = sweep(-6, -2.5, n_points)
        return self._front_through(
            [on_line, (10 + on_line) / 3],
            [-2.5, sweep(2.5, 15, n_points)],
            [on_circle, np.sqrt(225 - on_circle**2)],
        )


class Tanaka(Benchmark):
    """A disconnected front on the boundary of a wavy constraint."""

    def __init__(self) -> None:
        super().__init__([1e-4, 1e-4], [np.pi, np.pi], 2, 2)

    def _objectives(self, x: FloatArray) -> Values:
        return x

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2 = x
        return (
            1 + 0.1 * np.cos(16 * np.arctan(x1 / x2)) - x1**2 - x2**2,
            2 * ((x1 - 0.5) ** 2 + (x2 - 0.5) ** 2 - 0.5),
        )

    def _sample_front(self, n_points: int) -> FloatArray:
        angle = sweep(0.01, np.pi / 2 - 0.01, n_points)
        radius = np.sqrt(1 + 0.1 * np.cos(16 * angle))
        return self._front_through([radius * np.sin(angle), radius * np.cos(angle)])


class Osyczka2(Benchmark):
    """A front of five pieces, each on a different set of constraints."""

    def __init__(self) -> None:
        super().__init__([0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10], 2, 6)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2, x3, x4, x5, _ = x
        first_two = 25 * (x1 - 2) ** 2 + (x2 - 2) ** 2
        return (
            -(first_two + (x3 - 1) ** 2 + (x4 - 4) ** 2 + (x5 - 1) ** 2),
            (x * x).sum(axis=0),
        )

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2, x3, x4, x5, x6 = x
        return (
            1 - (x1 + x2) / 2,
            (x1 + x2 - 6) / 6,
            (x2 - x1 - 2) / 2,
            (x1 - 3 * x2 - 2) / 2,
            ((x3 - 3) ** 2 + x4 - 4) / 4,
            (4 - (x5 - 3) ** 2 - x6) / 4,
        )

    def _sample_front(self, n_points: int) -> FloatArray:
        t = sweep(0, 1, n_points)
        return self._front_through(
            [5, 1, 1 + 4 * t, 0, 5, 0],
            [5, 1, 1 + 4 * t, 0, 1, 0],
            [4 + t, (2 + t) / 3, 1, 0, 1, 0],
            [0, 2, 1 + 4 * t, 0, 1, 0],
            [t, 2 - t, 1, 0, 1, 0],
        )


class Golinski(Benchmark):
    """A speed reducer: its weight against the stress in its first shaft."""

    def __init__(self) -> None:
        lower = [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5.0]
        upper = [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]
        super().__init__(lower, upper, 2, 11)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2, x3, x4, x5, x6, x7 = x
        weight = (
            0.7854 * x1 * x2**2 * (10 * x3**2 / 3 + 14.933 * x3 - 43.0934)
            - 1.508 * x1 * (x6**2 + x7**2)
            + 7.477 * (x6**3 + x7**3)
            + 0.7854 * (x4 * x6**2 + x5 * x7**2)
        )
        return weight, _shaft_stress(x4, x6, x2 * x3, 1.69e7)

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2, x3, x4, x5, x6, x7 = x
        return (
            1 / (x1 * x2**2 * x3) - 1 / 27,
            1 / (x1 * x2**2 * x3**2) - 1 / 397.5,
            # jMetal squares x3 here, where other published versions do not.
            x4**3 / (x2 * x3**2 * x6**4) - 1 / 1.93,
            x5**3 / (x2 * x3 * x7**4) - 1 / 1.93,
            x2 * x3 - 40,
            x1 / x2 - 12,
            5 - x1 / x2,
            1.9 - x4 + 1.5 * x6,
            1.9 - x5 + 1.1 * x7,
            _shaft_stress(x4, x6, x2 * x3, 1.69e7) - 1300,
            _shaft_stress(x5, x7, x2 * x3, 1.575e8) - 1100,
        )

    def _sample_front(self, n_points: int) -> FloatArray:
        # Stress is bought most cheaply with x6, then x3, then x2, so they reach their
        # limits in turn. Every other variable is as small as it is allowed to be.
        def lightest(
            x2: FloatArray | float, x3: FloatArray | float, x6: FloatArray | float
        ) -> list[FloatArray | float]:
            x4 = np.maximum(1.9 + 1.5 * x6, 7.3)
            return [5 * x2, x2, x3, x4, 7.4, x6, 5.0]

        thinnest = brentq(
            lambda x6: _shaft_stress(7.3, x6, 0.7 * 17, 1.69e7) - 1300, 2.9, 3.9
        )
        return self._front_through(
            lightest(0.7, 17, sweep(thinnest, 3.9, n_points)),
            lightest(0.7, sweep(17, 28, n_points), 3.9),
            lightest(sweep(0.7, 0.72, n_points), 28, 3.9),
        )


def _shaft_stress(
    length: FloatArray | float,
    diameter: FloatArray | float,
    pitch: FloatArray | float,
    torsion: float,
) -> FloatArray:
    return np.sqrt((745 * length / pitch) ** 2 + torsion) / (0.1 * diameter**3)


class Viennet4(Benchmark):
    """Three convex quadratics on a triangle."""

    def __init__(self) -> None:
        super().__init__([-4, -4], [4, 4], 3, 3)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2 = x
        return (
            (x1 - 2) ** 2 / 2 + (x2 + 1) ** 2 / 13 + 3,
            (x1 + x2 - 3) ** 2 / 175 + (2 * x2 - x1) ** 2 / 17 - 13,
            (3 * x1 - 2 * x2 + 4) ** 2 / 8 + (x1 - x2 + 1) ** 2 / 27 + 15,
        )

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2 = x
        return 4 * x1 + x2 - 4, -x1 - 1, x1 - x2 - 2


class Water(Benchmark):
    """Five costs of a storm drainage system."""

    def __init__(self) -> None:
        super().__init__([0.01, 0.01, 0.01], [0.45, 0.1, 0.1], 5, 7)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2, x3 = x
        return (
            106780.37 * (x2 + x3) + 61704.67,
            3000 * x1,
            305700 * 2289 * x2 / (0.06 * 2289) ** 0.65,
            250 * 2289 * np.exp(-39.75 * x2 + 9.9 * x3 + 2.74),
            25 * (1.39 / (x1 * x2) + 4940 * x3 - 80),
        )

    def _constraints(self, x: FloatArray) -> Values:
        x1, x2, x3 = x
        p = x1 * x2
        return (
            0.00139 / p + 4.94 * x3 - 0.08 - 1,
            0.000306 / p + 1.082 * x3 - 0.0986 - 1,
            12.307 / p + 49408.24 * x3 + 4051.02 - 50000,
            2.098 / p + 8046.33 * x3 - 696.71 - 16000,
            2.138 / p + 7883.39 * x3 - 705.04 - 10000,
            # These two are jMetal's, and differ from other published versions.
            0.417 * p + 1721.26 * x3 - 136.54 - 2000,
            0.164 / p + 631.13 * x3 - 54.48 - 550,
        )

    def _sample_front(self, n_points: int) -> FloatArray:
        # Raising x3 only does harm, while x1 and x2 each trade one cost for another.
        # So the Pareto set is all that the first constraint allows at the lowest x3.
        u, v = unit_cube(2, n_points)
        x2 = 0.01 + 0.09 * u
        x3 = 0.01
        least_x1 = 0.00139 / (1.08 - 4.94 * x3) / x2
        x1 = least_x1 * (0.45 / least_x1) ** v
        return self.evaluate(np.column_stack(np.broadcast_arrays(x1, x2, x3)))[0]
