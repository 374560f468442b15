"""The surrogate: for each loss, a Gaussian process averaged with extra trees.

The process models smooth trends, and the trees model jumps and plateaus.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import log_ndtr, ndtr

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._gaussian_process import GaussianProcess, fit_hyperparameters, matern
from asmiga_tune._samplers.extra_trees import ExtraTrees
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._space.space import Space

# These bound the time of a proposal in a long search.
_MOST_ROWS, _MOST_ROWS_FOR_HYPERPARAMETERS = 200, 120
_REFIT_GROWTH = 1.15
_TREE_SHARE = 0.4
# Shares of the variance that the process misses. Below the first, trees would only add
# time and error. From the second they count in full, also when extrapolating.
_SMALL_ERROR, _LARGE_ERROR = 0.075, 0.5
_SCORE_SMOOTHNESS = 0.5
_COST_SMOOTHNESS = 1.4
# How far beyond the best score the log's origin lies, as a share of the median gap.
_MARGIN = 0.6


@dataclass(frozen=True)
class Warp:
    """The log of a loss's distance from `origin`, or with None the loss itself."""

    origin: float | None

    @classmethod
    def near_best(cls, losses: FloatArray) -> "Warp":
        """Return a warp that spreads out the best losses and compresses outliers."""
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


class Surrogate:
    """Predicts each column of `Observations.losses`.

    A fit depends on its arguments alone: what is kept between fits is only a cache.

    One that `extrapolates` is for a search that starts with small models. Trees
    cannot follow a trend to larger ones, so they count only where the process errs.
    """

    def __init__(self, space: Space, extrapolates: bool = False) -> None:
        self._space = space
        self._extrapolates = extrapolates
        self._tuned_on = b""
        self._hyperparameters: list[FloatArray] = []

    def fit(self, observations: Observations, rng: np.random.Generator) -> None:
        """Fit on a subset of the rows that did not fail, which is kept as `seen`."""
        usable = observations.take(observations.usable)
        self._tune(usable)
        self.seen = _subset(usable, _MOST_ROWS)
        X = self._space.features(self.seen.vectors)
        self._models = []
        for (warp, centre, scale, y), theta in zip(
            _targets(self.seen), self._hyperparameters, strict=True
        ):
            parameters = np.exp(theta)
            kernel = partial(matern, parameters=parameters)
            process = GaussianProcess(kernel, X, y, noise=parameters[-1])
            share = _TREE_SHARE
            error = process.leave_one_out_error()
            if self._extrapolates:
                share *= min(error / _LARGE_ERROR, 1.0)
            trees = ExtraTrees(X, y, rng) if error >= _SMALL_ERROR else None
            self._models.append(
                (warp, centre, scale, process, parameters[-2], trees, share)
            )

    def predict(self, features: FloatArray, std_factors: FloatArray) -> list[Posterior]:
        """Return each loss's posterior, its standard deviation times its factor."""
        posteriors = []
        for model, factor in zip(self._models, std_factors, strict=True):
            warp, centre, scale, process, signal, trees, share = model
            mean, explained = process.predict(features)
            variance = np.maximum(signal - explained, 0)
            if trees is not None:
                # The mean and the variance of a mixture of the two.
                stepped, stepped_variance = trees.predict(features)
                variance += share * (stepped_variance - variance)
                variance += share * (1 - share) * (mean - stepped) ** 2
                mean += share * (stepped - mean)
            std = scale * np.sqrt(variance + 1e-8)
            posteriors.append(Posterior(centre + scale * mean, factor * std, warp))
        return posteriors

    def _tune(self, usable: Observations) -> None:
        # Fixed sizes, so that a resumed search tunes on the rows that it had before.
        size = 1
        while (larger := max(size + 1, int(size * _REFIT_GROWTH))) <= len(usable):
            size = larger
        earlier = usable.take(slice(size))
        if earlier.losses.tobytes() != self._tuned_on:
            seen = _subset(earlier, _MOST_ROWS_FOR_HYPERPARAMETERS)
            X = self._space.features(seen.vectors)
            levels = np.where(seen.is_log, _COST_SMOOTHNESS, _SCORE_SMOOTHNESS)
            self._hyperparameters = [
                fit_hyperparameters(X, y, smoothness=self._extrapolates * level)
                for (*_, y), level in zip(_targets(seen), levels, strict=True)
            ]
            self._tuned_on = earlier.losses.tobytes()


def _targets(observations: Observations) -> list[tuple[Warp, float, float, FloatArray]]:
    """Return each loss's warp, mean and deviation, and its standardised values."""
    targets = []
    for losses, is_log in zip(observations.losses.T, observations.is_log, strict=True):
        warp = Warp(None) if is_log else Warp.near_best(losses)
        y = warp(losses)
        centre = float(y.mean())
        scale = float(y.std()) or 1.0
        if not np.isfinite(scale):
            raise FloatingPointError("The losses are too large to be modelled.")
        targets.append((warp, centre, scale, (y - centre) / scale))
    return targets


def _subset(observations: Observations, size: int) -> Observations:
    """Keep the best fronts, and an even sample of the rest to show what to avoid."""
    if len(observations) <= size:
        return observations
    ranks = constrained_ranks(observations.objectives, observations.violations)
    newest_first = -np.arange(len(observations))
    best, rest = np.split(np.lexsort((newest_first, ranks)), [size * 2 // 3])
    sample = np.linspace(0, len(rest) - 1, size - len(best)).astype(int)
    return observations.take(np.concatenate([best, np.sort(rest)[sample]]))
