"""The problems of Deb, Thiele, Laumanns and Zitzler, for any number of objectives.

The first ``n_objectives - 1`` variables are the position on the front. The others set
a distance g from it.
"""

import numpy as np

from asmiga_tune._checks import FloatArray, check_integer
from asmiga_tune.benchmarks._base import Benchmark, Values
from asmiga_tune.benchmarks._fronts import (
    onto_record_lows,
    simplex,
    sphere,
    sweep,
    unit_cube,
)
from asmiga_tune.benchmarks._shapes import nested_products


class _DTLZ(Benchmark):
    _DEFAULT_DISTANCE_VARIABLES = 10

    def __init__(self, n_variables: int | None = None, n_objectives: int = 3) -> None:
        n_objectives = check_integer("n_objectives", n_objectives, 2)
        if n_variables is None:
            n_variables = n_objectives - 1 + self._DEFAULT_DISTANCE_VARIABLES
        n_variables = check_integer("n_variables", n_variables, n_objectives)
        super().__init__(np.zeros(n_variables), np.ones(n_variables), n_objectives, 0)

    def _split(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return x[: self.n_objectives - 1], x[self.n_objectives - 1 :]


def _rippled_distance(rest: FloatArray) -> FloatArray:
    offset = rest - 0.5
    ripples = offset * offset - np.cos(20 * np.pi * offset)
    return 100 * (len(rest) + np.add.reduce(ripples))


class DTLZ1(_DTLZ):
    """A flat front, behind a great many local fronts."""

    _DEFAULT_DISTANCE_VARIABLES = 5

    def _objectives(self, x: FloatArray) -> Values:
        position, rest = self._split(x)
        scale = 0.5 * (1 + _rippled_distance(rest))
        return nested_products(scale, [(p, 1 - p) for p in position])

    def _sample_front(self, n_points: int) -> FloatArray:
        return 0.5 * simplex(self.n_objectives, n_points)


class DTLZ2(_DTLZ):
    """A spherical front."""

    def _objectives(self, x: FloatArray) -> Values:
        position, rest = self._split(x)
        g = self._distance(rest)
        turns = self._quarter_turns(position, g)
        factors = []
        for axis in range(len(turns)):  # Iterating over an array would be slower.
            angle = np.pi / 2 * turns[axis]
            factors.append((np.cos(angle), np.sin(angle)))
        return nested_products(1 + g, factors)

    def _distance(self, rest: FloatArray) -> FloatArray:
        offset = rest - 0.5
        return np.add.reduce(offset * offset)

    def _quarter_turns(self, position: FloatArray, g: FloatArray) -> Values:
        return position

    def _sample_front(self, n_points: int) -> FloatArray:
        return sphere(self.n_objectives, n_points)


class DTLZ3(DTLZ2):
    """A spherical front, behind a great many local fronts."""

    def _distance(self, rest: FloatArray) -> FloatArray:
        return _rippled_distance(rest)


class DTLZ4(DTLZ2):
    """A spherical front, with nearly all of the box mapped to one corner."""

    def _quarter_turns(self, position: FloatArray, g: FloatArray) -> Values:
        return position**100


class DTLZ5(DTLZ2):
    """A front that is one arc of the sphere."""

    def _quarter_turns(self, position: FloatArray, g: FloatArray) -> Values:
        return [position[0], *((0.5 + g * p) / (1 + g) for p in position[1:])]

    def _sample_front(self, n_points: int) -> FloatArray:
        if self.n_objectives > 3:
            raise ValueError(
                f"{self.name} has no known front for n_objectives={self.n_objectives}: "
                "above 3, points off its arc are also optimal. Measure results with "
                "hypervolume(points, ref=...), which needs no front."
            )
        angles = [sweep(0, np.pi / 2, n_points), np.array(np.pi / 4)]
        factors = [(np.cos(a), np.sin(a)) for a in angles[: self.n_objectives - 1]]
        return np.column_stack(nested_products(1, factors))


class DTLZ6(DTLZ5):
    """The arc of DTLZ5, with a distance that falls only very near the bounds."""

    def _distance(self, rest: FloatArray) -> FloatArray:
        return (rest**0.1).sum(axis=0)


class DTLZ7(_DTLZ):
    """A front in ``2 ** (n_objectives - 1)`` pieces."""

    _DEFAULT_DISTANCE_VARIABLES = 20

    def _objectives(self, x: FloatArray) -> Values:
        position, rest = self._split(x)
        g = 1 + 9 * rest.sum(axis=0) / len(rest)
        return [*position, (1 + g) * self.n_objectives + sum(map(_dip, position))]

    def _sample_front(self, n_points: int) -> FloatArray:
        position = onto_record_lows(unit_cube(self.n_objectives - 1, n_points), _dip)
        last = 2 * self.n_objectives + _dip(position).sum(axis=0)
        return np.column_stack([*position, last])


def _dip(position: FloatArray) -> FloatArray:
    return -position * (1 + np.sin(3 * np.pi * position))
