"""The small unconstrained problems of Schaffer, Fonseca, Kursawe and Viennet."""

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune.benchmarks._base import Benchmark, Values
from asmiga_tune.benchmarks._fronts import sweep


class Schaffer(Benchmark):
    """Two parabolas, whose Pareto set is a hundred-thousandth of the range."""

    def __init__(self) -> None:
        super().__init__([-1e5], [1e5], 2, 0)

    def _objectives(self, x: FloatArray) -> Values:
        return x[0] ** 2, (x[0] - 2) ** 2

    def _sample_front(self, n_points: int) -> FloatArray:
        return self._front_through([sweep(0, 2, n_points)])


class Fonseca(Benchmark):
    """Two Gaussian wells, with a concave front."""

    _CENTRE = 3**-0.5

    def __init__(self) -> None:
        super().__init__([-4] * 3, [4] * 3, 2, 0)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2, x3 = x
        return [
            1 - np.exp(-((x1 - c) ** 2 + (x2 - c) ** 2 + (x3 - c) ** 2))
            for c in (self._CENTRE, -self._CENTRE)
        ]

    def _sample_front(self, n_points: int) -> FloatArray:
        return self._front_through([sweep(-self._CENTRE, self._CENTRE, n_points)] * 3)


class Kursawe(Benchmark):
    """A front of three curves and one isolated point."""

    def __init__(self) -> None:
        super().__init__([-5] * 3, [5] * 3, 2, 0)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2, x3 = x
        left = np.sqrt(x1**2 + x2**2)
        right = np.sqrt(x2**2 + x3**2)
        w1, w2, w3 = (abs(v) ** 0.8 + 5 * np.sin(v**3) for v in (x1, x2, x3))
        return -10 * (np.exp(-0.2 * left) + np.exp(-0.2 * right)), w1 + w2 + w3


class Viennet2(Benchmark):
    """Three convex quadratics."""

    def __init__(self) -> None:
        super().__init__([-4, -4], [4, 4], 3, 0)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2 = x
        return (
            (x1 - 2) ** 2 / 2 + (x2 + 1) ** 2 / 13 + 3,
            (x1 + x2 - 3) ** 2 / 36 + (x2 - x1 + 2) ** 2 / 8 - 17,
            (x1 + 2 * x2 - 1) ** 2 / 175 + (2 * x2 - x1) ** 2 / 17 - 13,
        )


class Viennet3(Benchmark):
    """Three objectives whose front is a pair of curves."""

    def __init__(self) -> None:
        super().__init__([-3, -3], [3, 3], 3, 0)

    def _objectives(self, x: FloatArray) -> Values:
        x1, x2 = x
        r = x1**2 + x2**2
        return (
            r / 2 + np.sin(r),
            (3 * x1 - 2 * x2 + 4) ** 2 / 8 + (x1 - x2 + 1) ** 2 / 27 + 15,
            1 / (r + 1) - 1.1 * np.exp(-r),
        )
