"""Predict what a candidate's fits cost, from as little as one observation.

The log of the cost is a Gaussian process around a linear trend. Before any
observation, a cost is expected to grow with each positive integer parameter.
"""

import numpy as np
from scipy.spatial.distance import cdist

from asmiga_tune._checks import FloatArray
from asmiga_tune._gaussian_process import GaussianProcess
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._space.space import Space

# The expected power of a count of members, and of any other positive integer.
_COUNT_POWER, _INTEGER_POWER = 0.85, 0.3
# Prior variances of the log cost's level, slopes, smooth rest, and noise.
_LEVEL, _SLOPE, _REST, _NOISE = 100.0, 1.0, 0.3, 0.03
_LENGTH = 0.7
_MOST_ROWS = 100
# Trials further back may have left the cache of fitted steps.
N_CACHED_TRIALS = 30


class CostModel:
    """Fitted on trials in their order. With none, it gives relative costs."""

    def __init__(
        self, space: Space, reuse: Reuse, vectors: FloatArray, costs: FloatArray
    ) -> None:
        self._space = space
        self._reuse = reuse
        vectors = vectors[-_MOST_ROWS:]
        costs = costs[-_MOST_ROWS:]
        self._recent = vectors[-N_CACHED_TRIALS:]
        age = np.subtract.outer(*[np.arange(len(vectors))] * 2)
        is_cached = (age > 0) & (age <= N_CACHED_TRIALS)
        hits = (self._share_steps(vectors, vectors) & is_cached).sum(axis=1) > 0
        known = np.isfinite(costs)
        X, expected = self._describe(vectors[known], hits[known])
        self._process = None
        if known.any():
            residuals = np.log(costs[known]) - expected
            self._process = GaussianProcess(_kernel, X, residuals, _NOISE)

    def predict(self, vectors: FloatArray) -> FloatArray:
        """Return the mean cost, which is higher where little is known."""
        hits = self._share_steps(vectors, self._recent).sum(axis=1) > 0
        X, expected = self._describe(vectors, hits)
        if self._process is None:
            return np.exp(expected)
        mean, explained = self._process.predict(X)
        variance = _LEVEL + _SLOPE * (X**2).sum(axis=1) + _REST - explained
        return np.exp(expected + mean + variance / 2)

    def _share_steps(self, vectors: FloatArray, others: FloatArray) -> np.ndarray:
        """Tell, for each pair, whether they fit the same first steps of a pipeline."""
        space = self._space
        shared = np.zeros((len(vectors), len(others)), dtype=bool)
        ours = space.branches(vectors)
        theirs = space.branches(others)
        for branch, axes in enumerate(self._reuse.step_axes):
            if axes is not None:
                same = np.outer(ours == branch, theirs == branch)
                for axis, gene in space.axes(branch).values():
                    if axis in axes:
                        codes = (
                            gene.codes(vectors[:, axis]),
                            gene.codes(others[:, axis]),
                        )
                        same &= np.equal.outer(*codes)
                shared |= same
        return shared

    def _describe(
        self, vectors: FloatArray, hits: np.ndarray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the features, and the log cost that is expected beforehand."""
        branches = self._space.branches(vectors)
        expected = np.zeros(len(vectors))
        for branch, grids in enumerate(self._reuse.whole_numbers):
            rows = branches == branch
            for grid in grids:
                is_count = grid in self._reuse.free[branch]
                ratios = grid.values_at(vectors[rows, grid.axis]) / grid.values[0]
                power = _COUNT_POWER if is_count else _INTEGER_POWER
                expected[rows] += power * np.log(ratios)
        features = self._space.features(vectors) - 0.5
        # Reused steps change the slopes too, as their parameters matter less.
        reused = hits[:, None] * np.c_[features / 2, np.ones(len(hits))]
        return np.hstack([features, reused]), expected - 0.5 * hits


def _kernel(A: FloatArray, B: FloatArray) -> FloatArray:
    rest = np.exp(-cdist(A, B, "sqeuclidean") / (2 * _LENGTH**2))
    return _LEVEL + _SLOPE * A @ B.T + _REST * rest
