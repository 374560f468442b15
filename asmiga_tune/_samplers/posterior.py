"""The posterior of a loss: a normal distribution on the scale that suits it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from asmiga_tune._checks import FloatArray

# How far beyond the best score the log's origin lies, as a share of the median gap.
_MARGIN = 0.6


@dataclass(frozen=True)
class Warp:
    """The log of a loss's distance from `origin`, or with None the loss itself."""

    origin: float | None

    @classmethod
    def near_best(cls, losses: FloatArray) -> "Warp":
        """Spread out the good scores, so that terrible ones do not set the scale."""
        gaps = losses - losses.min()
        if not gaps.any():
            return cls(None)
        return cls(float(losses.min() - _MARGIN * np.median(gaps[gaps > 0])))

    def __call__(self, losses: FloatArray) -> FloatArray:
        if self.origin is None:
            return losses
        return np.log(np.maximum(losses - self.origin, np.finfo(float).tiny))


@dataclass(frozen=True)
class Posterior:
    """One loss at many points: normal with `mean` and `std` after `warp`."""

    mean: FloatArray
    std: FloatArray
    warp: Warp

    def median(self) -> FloatArray:
        """Return the median loss at each point."""
        origin = self.warp.origin
        return self.mean if origin is None else origin + np.exp(self.mean)

    def log_probability(self, level: float, below: bool) -> FloatArray:
        """Return the log of the probability of a loss below, or above, `level`."""
        z = (self.warp(np.array(level)) - self.mean) / self.std
        return log_ndtr(z if below else -z)

    def shortfall(self, levels: FloatArray) -> FloatArray:
        """Return E[max(level - loss, 0)], of shape (n_levels, n_points)."""
        z = (self.warp(levels)[:, None] - self.mean) / self.std
        if self.warp.origin is None:
            density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            return self.std * (z * ndtr(z) + density)
        distances = np.maximum(levels - self.warp.origin, 0)[:, None]
        log_mean = self.mean + self.std**2 / 2
        return distances * ndtr(z) - np.exp(log_mean + log_ndtr(z - self.std))
