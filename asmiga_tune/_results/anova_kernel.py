"""A kernel for the Gaussian process that is a sum over all groups of features.

A search sees most values of each parameter, but only with the other parameters near
their best. This ANOVA kernel carries what one parameter does there over to the rest of
the space, where the samplers' kernel would fall back to the mean:

    signal * product over features of (1 - weight + weight * rbf(distance / length))

Small weights make the function additive, and weights near 1 let everything interact.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from asmiga_tune._checks import FloatArray
from asmiga_tune._gaussian_process import likelihood_and_gradient, most_probable

# Normal priors as (mean, deviation), for a standardised target. They are on the logit
# of a weight, and on the logarithm of the others.
_LENGTH_PRIOR = (-0.7, 0.7)
_WEIGHT_PRIOR = (-2.0, 1.0)
_SIGNAL_PRIOR = (2.0, 2.0)
_NOISE_PRIOR = (-4.0, 2.0)
# With no noise at all, a kink or a step makes the mean oscillate.
_LEAST_NOISE = 1e-4
_MOST_EVALUATIONS = 100


@dataclass(frozen=True)
class AnovaKernel:
    """A length and a weight for each feature, and the signal's and noise's variance."""

    lengths: FloatArray
    weights: FloatArray
    signal: float
    noise: float

    @classmethod
    def of(cls, raw: FloatArray) -> Self:
        """Read the scale of the priors: lengths, then weights, signal and noise."""
        lengths, weights = np.split(raw[:-2], 2)
        signal, noise = np.exp(raw[-2:])
        return cls(
            np.exp(lengths), special.expit(weights), signal, noise + _LEAST_NOISE
        )

    @classmethod
    def fit(cls, X: FloatArray, y: FloatArray) -> Self:
        """Return the most probable kernel for a standardised target."""
        priors = [_LENGTH_PRIOR] * X.shape[1] + [_WEIGHT_PRIOR] * X.shape[1]
        distances = np.abs(X.T[:, :, None] - X.T[:, None, :])
        best = most_probable(
            lambda raw: cls.of(raw).negative_log_likelihood(distances, y),
            [*priors, _SIGNAL_PRIOR, _NOISE_PRIOR],
            _MOST_EVALUATIONS,
        )
        return cls.of(best)

    def __call__(self, A: FloatArray, B: FloatArray) -> FloatArray:
        """Return the covariance, noise aside, of each row of `A` with each of `B`."""
        covariance = np.full((len(A), len(B)), self.signal)
        for a, b, length, weight in zip(
            A.T, B.T, self.lengths, self.weights, strict=True
        ):
            # Thousands of sampled rows have only a few dozen values of one feature.
            values, places = np.unique(a, return_inverse=True)
            gaussian = np.exp(-(((values[:, None] - b) / length) ** 2) / 2)
            covariance *= (1 + weight * (gaussian - 1))[places]
        return covariance

    def negative_log_likelihood(
        self, distances: FloatArray, y: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return it, less a constant, and its gradient on the scale of the priors.

        `distances` has a square matrix for each feature.
        """
        weights = self.weights[:, None, None]
        squares = (distances / self.lengths[:, None, None]) ** 2
        gaussians = np.exp(-squares / 2)
        drops = weights * (gaussians - 1)
        covariance = self.signal * (1 + drops).prod(axis=0)
        value, sensitivity = likelihood_and_gradient(covariance, self.noise, y)
        by_factor = sensitivity * covariance / (1 + drops)
        by_noise = (self.noise - _LEAST_NOISE) * sensitivity.trace()
        return value, np.concatenate(
            [
                np.einsum("kij,kij->k", by_factor, squares * gaussians) * self.weights,
                np.einsum("kij,kij->k", by_factor, drops) * (1 - self.weights),
                [(sensitivity * covariance).sum(), by_noise],
            ]
        )
