"""Move the candidates of one kind of model to the limits on its costs.

The log of a cost is taken to be linear in the parameters' positions. Before any fit, it
is expected to grow with each positive integer and each ordered choice.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._samplers.observations import Bound, Observations
from asmiga_tune._samplers.reuse import Grid
from asmiga_tune._space.genes import ChoiceGene
from asmiga_tune._space.space import Point, Space

# Over its range, an integer is expected to scale a cost by this power of itself, and a
# choice to add this much to its log.
_INTEGER_POWER, _CHOICE_SLOPE = 0.7, 4.0
# Variances: of the level, of a slope that is expected to be 0, and of a row's noise.
_LEVEL, _SLOPE, _NOISE = 100.0, 0.1, 0.05
# The model as given counts as a noisy row at this position of every axis.
_GIVEN_POSITION, _GIVEN_NOISE = 0.7, 1.0
# A candidate is moved if it is expected to cost more than this many times its limit.
_MOST_EXCESS = 2.0
# So many first fits are moved up to the limit too, to rank the kind by what it can do.
_N_FILLING = 3
# Options beyond these are a last resort, and stay as they are.
_N_MOVED = 300


class _Trend(NamedTuple):
    """The level and the slopes of the log of a cost over its limit."""

    weights: FloatArray
    covariance: FloatArray

    def high(self, vectors: FloatArray) -> FloatArray:
        """Return the mean plus a deviation, since too large a fit wastes the most."""
        X = np.c_[np.ones(len(vectors)), vectors]
        return X @ self.weights + np.sqrt((X @ self.covariance * X).sum(axis=1))


class Shrinker:
    """Knows how a kind's costs follow its parameters, in the space of that kind."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._slopes = np.zeros(space.n_genes)
        for axis, gene in space.axes(0).values():
            grid = Grid(axis, gene)
            if grid.is_whole:
                span = np.log(grid.values[-1] / grid.values[0])
                self._slopes[axis] = _INTEGER_POWER * span
            elif isinstance(gene, ChoiceGene) and gene.ordered and not len(grid.values):
                self._slopes[axis] = _CHOICE_SLOPE

    def moved(
        self,
        options: Iterator[Point],
        tuned: Observations,
        as_given: Observations,
        kept: set[tuple[float, ...]],
    ) -> Iterator[Point]:
        """Yield the options, none far over a limit but those with the codes `kept`."""
        bounds = [b for b in tuned.bounds if b.upper and tuned.is_log[b.column]]
        is_starting = np.isfinite(tuned.seconds).sum() < _N_FILLING
        tuned = tuned.take(tuned.usable)
        as_given = as_given.take(as_given.usable)
        if not (bounds and self._slopes.any() and len(tuned) + len(as_given)):
            yield from options
            return
        trends = [self._trend(tuned, as_given, bound) for bound in bounds]
        is_over = any((as_given.losses[:, b.column] > b.value).any() for b in bounds)
        presets = {preset.codes for preset in self._space.presets}
        for point in islice(options, _N_MOVED):
            excesses = [trend.high(point.vector[None])[0] for trend in trends]
            is_far_over = max(excesses) > np.log(_MOST_EXCESS)
            if point.codes in kept or not (is_far_over or (is_starting and is_over)):
                yield point
            # A preset that was moved would be offered again and again.
            elif point.codes not in presets:
                trend = trends[np.argmax(excesses)]
                yield self._space.decode(self._at_limit(point.vector, trend))
        yield from options

    def _trend(
        self, tuned: Observations, as_given: Observations, bound: Bound
    ) -> _Trend:
        given = np.full((len(as_given), self._space.n_genes), _GIVEN_POSITION)
        X = np.vstack([tuned.vectors, given])
        X = np.c_[np.ones(len(X)), X]
        y = np.r_[tuned.losses[:, bound.column], as_given.losses[:, bound.column]]
        noise = np.repeat([_NOISE, _GIVEN_NOISE], [len(tuned), len(as_given)])
        prior = np.r_[0.0, self._slopes]
        variance = np.r_[_LEVEL, _SLOPE + self._slopes**2 / 2]
        covariance = np.linalg.inv(np.diag(1 / variance) + X.T / noise @ X)
        residuals = y - bound.value - X @ prior
        return _Trend(prior + covariance @ (X.T / noise @ residuals), covariance)

    def _at_limit(self, vector: FloatArray, trend: _Trend) -> FloatArray:
        """Move the axes that set the size, each by its slope, as near as can be."""
        direction = np.where(self._slopes > 0, trend.weights[1:], 0.0)
        steps = np.linspace(-1, 1, 101)[:, None] / (abs(direction).max() or 1.0)
        moved = (vector + steps * direction).clip(0, 1)
        return moved[abs(trend.high(moved)).argmin()]
