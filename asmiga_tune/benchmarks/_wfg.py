"""The Walking Fish Group problems of Huband, Hingston, Barone and While.

Each problem rescales its variables to [0, 1], distorts them, and reduces them to
``n_objectives - 1`` positions on the front and one distance from it. Most distortions
are piecewise linear, so they are written here by their corners.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from asmiga_tune._checks import FloatArray, check_integer
from asmiga_tune.benchmarks._base import Benchmark, Values
from asmiga_tune.benchmarks._fronts import onto_record_lows, sphere, sweep, unit_cube
from asmiga_tune.benchmarks._shapes import nested_products

_OPTIMUM = 0.35
_Reduced = tuple[list[FloatArray], FloatArray]


def _polyline(*corners: tuple[float, float]) -> Callable[[FloatArray], FloatArray]:
    inputs, outputs = np.array(corners).T.copy()
    return lambda y: np.interp(y, inputs, outputs)


_shift = _polyline((0, 1), (_OPTIMUM, 0), (1, 1))
_deceive = _polyline(
    (0, 0.05), (_OPTIMUM - 0.001, 1), (_OPTIMUM, 0), (_OPTIMUM + 0.001, 1), (1, 0.05)
)
_exponent = _polyline((0, 0.02), (0.5, 1), (1, 50))


def _ripple(y: FloatArray, n_minima: int, hill_size: float) -> FloatArray:
    offset = _shift(y)
    waves = np.cos((2 * n_minima + 1) * np.pi * offset)
    return (1 - waves + hill_size * offset * offset) / (hill_size + 2)


def _bias_by_later(y: FloatArray, count: int) -> FloatArray:
    """Raise the first `count` variables to powers set by the mean of those after."""
    means = _running_mean(y[:0:-1])[::-1]
    return np.concatenate([y[:count] ** _exponent(means[:count]), y[count:]])


def _running_mean(y: FloatArray) -> FloatArray:
    return (y.cumsum(axis=0).T / np.arange(1.0, len(y) + 1)).T


def _mean(y: FloatArray) -> FloatArray:
    return np.add.reduce(y) / len(y)


def _entangle(y: FloatArray) -> FloatArray:
    """Reduce variables to one value that none of them can improve alone."""
    size = len(y)
    half = (size + 1) // 2
    # In sorted order, each variable's part in all pairwise gaps is a fixed multiple.
    weights = np.arange(3.0 - 2 * size, 2 * size, 4)
    return weights @ np.sort(y, axis=0) / (half * (1 + 2 * size - 2 * half))


def _convex(position: Values) -> list[FloatArray]:
    angles = [np.pi / 2 * p for p in position]
    return nested_products(1, [(1 - np.cos(a), 1 - np.sin(a)) for a in angles])


class _WFG(Benchmark):
    _PAIRS_DISTANCE_VARIABLES = False

    def __init__(
        self,
        n_variables: int | None = None,
        n_objectives: int = 2,
        n_position: int | None = None,
    ) -> None:
        n_groups = check_integer("n_objectives", n_objectives, 2) - 1
        if n_position is None:
            n_position = 2 * n_groups
        n_position = check_integer("n_position", n_position, 1)
        if n_position % n_groups:
            raise ValueError(
                f"n_position must be a multiple of n_objectives - 1 = {n_groups}, got "
                f"{n_position}."
            )
        if n_variables is None:
            n_variables = n_position + 4
        n_variables = check_integer("n_variables", n_variables, n_position + 1)
        if self._PAIRS_DISTANCE_VARIABLES and (n_variables - n_position) % 2:
            raise ValueError(
                f"{self.name} needs n_variables - n_position to be even, got "
                f"{n_variables} - {n_position}. Use n_variables={n_variables + 1}."
            )
        upper = 2.0 * np.arange(1, n_variables + 1)
        super().__init__(np.zeros(n_variables), upper, n_groups + 1, 0)
        self._n_position = n_position
        size = n_position // n_groups
        self._groups = [slice(i, i + size) for i in range(0, n_position, size)]

    def _objectives(self, x: FloatArray) -> Values:
        position, distance = self._reduce(self._rescale(x))
        return self._place(position, distance)

    def _rescale(self, x: FloatArray) -> FloatArray:
        return (x.T / self.upper).T

    @abstractmethod
    def _reduce(self, y: FloatArray) -> _Reduced:
        """Return the positions and the distance of variables scaled to [0, 1]."""

    def _by_group(
        self, reduction: Callable[[FloatArray], FloatArray], y: FloatArray
    ) -> _Reduced:
        position = [reduction(y[group]) for group in self._groups]
        return position, reduction(y[self._n_position :])

    def _shift_distance(self, y: FloatArray) -> FloatArray:
        return np.concatenate([y[: self._n_position], _shift(y[self._n_position :])])

    def _place(self, position: Values, distance: FloatArray | float) -> Values:
        heights = self._shape(position)
        return [distance + 2 * m * height for m, height in enumerate(heights, start=1)]

    def _shape(self, position: Values) -> list[FloatArray]:
        angles = [np.pi / 2 * p for p in position]
        return nested_products(1, [(np.sin(a), np.cos(a)) for a in angles])

    def _sample_front(self, n_points: int) -> FloatArray:
        if self.n_objectives == 2:
            return np.column_stack(list(self._place([sweep(0, 1, n_points)], 0)))
        radii = 2 * np.arange(1, self.n_objectives + 1)
        return radii * sphere(self.n_objectives, n_points)


class WFG1(_WFG):
    """A front with convex and concave parts, behind a plateau and a strong bias.

    As in jMetal, the distance is found in single precision. It vanishes only at exactly
    0.35 of each range, which for some variables no double divides to, and its power of
    0.02 turns the smallest miss into a large one.
    """

    def _rescale(self, x: FloatArray) -> FloatArray:
        return np.divide(x.T, self.upper, dtype=np.float32).T

    def _reduce(self, y: FloatArray) -> _Reduced:
        rest = y[self._n_position :]
        offset = rest - _OPTIMUM
        rest = np.maximum(offset / -_OPTIMUM, offset / (1 - _OPTIMUM))
        below = np.maximum(0.75 - rest, 0)
        above = np.maximum(rest - 0.85, 0)
        # The toolkit's order of operations, whose rounding decides where 0 is reached.
        rest = np.maximum(0.8 - 0.8 * below / 0.75 + 0.2 / 0.15 * above, 0)
        y = np.concatenate([y[: self._n_position], rest]) ** 0.02
        groups = [*self._groups, slice(self._n_position, None)]
        weights = self.upper
        *position, distance = (weights[g] @ y[g] / weights[g].sum() for g in groups)
        return position, distance

    def _shape(self, position: Values) -> list[FloatArray]:
        first = position[0]
        mixed = 1 - first + np.sin(10 * np.pi * first) / (10 * np.pi)
        return [*_convex(position)[:-1], mixed]

    def _sample_front(self, n_points: int) -> FloatArray:
        position = unit_cube(self.n_objectives - 1, n_points)
        return np.column_stack(list(self._place(position, 0)))


class _PairedWFG(_WFG):
    _PAIRS_DISTANCE_VARIABLES = True

    def _reduce(self, y: FloatArray) -> _Reduced:
        rest = _shift(y[self._n_position :])
        left = rest[::2]
        right = rest[1::2]
        distance = _mean(left + right + 2 * abs(left - right)) / 3
        return [_mean(y[group]) for group in self._groups], distance


class WFG2(_PairedWFG):
    """A convex front in pieces, with variables that act in pairs."""

    def _shape(self, position: Values) -> list[FloatArray]:
        return [*_convex(position)[:-1], _disconnected(position[0])]

    def _sample_front(self, n_points: int) -> FloatArray:
        first, *others = unit_cube(self.n_objectives - 1, n_points)
        position = [onto_record_lows(first, _disconnected), *others]
        return np.column_stack(list(self._place(position, 0)))


def _disconnected(position: FloatArray) -> FloatArray:
    return 1 - position * np.cos(5 * np.pi * position) ** 2


class WFG3(_PairedWFG):
    """A straight front, with variables that act in pairs."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        (first, *others), distance = super()._reduce(y)
        return [first, *(0.5 + distance * (p - 0.5) for p in others)], distance

    def _shape(self, position: Values) -> list[FloatArray]:
        return nested_products(1, [(p, 1 - p) for p in position])

    def _sample_front(self, n_points: int) -> FloatArray:
        if self.n_objectives > 2:
            raise ValueError(
                f"WFG3 has no known front for n_objectives={self.n_objectives}: above "
                "2, points off its line are also optimal. Measure results with "
                "hypervolume(points, ref=...), which needs no front."
            )
        return super()._sample_front(n_points)


class WFG4(_WFG):
    """A concave front, behind many local fronts."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        return self._by_group(_mean, _ripple(y, 30, 10))


class WFG5(_WFG):
    """A concave front, in a narrow well from which the rest of the box slopes away."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        return self._by_group(_mean, _deceive(y))


class WFG6(_WFG):
    """A concave front, with variables that cannot be optimised one at a time."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        return self._by_group(_entangle, self._shift_distance(y))


class WFG7(_WFG):
    """A concave front, on which the position depends on the distance variables."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        y = _bias_by_later(y, self._n_position)
        return self._by_group(_mean, self._shift_distance(y))


class WFG8(_WFG):
    """A concave front, with best distance variables that depend on the position."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        k = self._n_position
        rest = y[k:] ** _exponent(_running_mean(y[:-1])[k - 1 :])
        return [_mean(y[group]) for group in self._groups], _mean(_shift(rest))


class WFG9(_WFG):
    """A concave front, with the difficulties of WFG4 to WFG7 together."""

    def _reduce(self, y: FloatArray) -> _Reduced:
        k = self._n_position
        y = _bias_by_later(y, len(y) - 1)
        y = np.concatenate([_deceive(y[:k]), _ripple(y[k:], 30, 95)])
        return self._by_group(_entangle, y)
