"""A small Gaussian process for any kernel, and the samplers' Matérn kernel.

scikit-learn's has no priors on its hyperparameters, which a few dozen points need.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from asmiga_tune._checks import FloatArray

# Normal priors on the logarithms, as (mean, deviation), for a standardised target.
_LENGTH_PRIOR = (0.0, 1.0)
_SIGNAL_PRIOR = (0.0, 1.0)
_NOISE_PRIOR = (-4.0, 1.5)
_PRIOR_DEVIATIONS_ALLOWED = 4.0
_MOST_EVALUATIONS = 25

# The covariance, noise aside, of each row of one matrix with each row of another.
Kernel = Callable[[FloatArray, FloatArray], FloatArray]


class GaussianProcess:
    """The posterior, given `y` at the rows of `X` and the variance of its noise."""

    def __init__(
        self, kernel: Kernel, X: FloatArray, y: FloatArray, noise: ArrayLike
    ) -> None:
        self.kernel = kernel
        self._X = X
        self._whitener = _inverse_root(
            kernel(X, X) + np.eye(len(X)) * np.asarray(noise)
        )
        self._white_y = self._whitener @ y
        self.weights = self._whitener.T @ self._white_y

    @cached_property
    def precision(self) -> FloatArray:
        """The inverse of the covariance of `y`."""
        return self._whitener.T @ self._whitener

    def mean(self, X: FloatArray) -> FloatArray:
        """Return the mean at each row."""
        return self.kernel(X, self._X) @ self.weights

    def predict(self, X: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean at each row, and by how much the data lowers its variance."""
        white = self.kernel(X, self._X) @ self._whitener.T
        return white @ self._white_y, np.einsum("ij,ij->i", white, white)

    def covariance(self, X: FloatArray) -> FloatArray:
        """Return the covariance of the rows, noise aside."""
        white = self.kernel(X, self._X) @ self._whitener.T
        return self.kernel(X, X) - white @ white.T

    def leave_one_out_error(self) -> float:
        """Return the mean squared error of predicting each row from the others."""
        # Equation 5.12 of Rasmussen and Williams (2006).
        return float(np.mean((self.weights / (self._whitener**2).sum(axis=0)) ** 2))


def likelihood_and_gradient(
    covariance: FloatArray, noise: float, y: FloatArray
) -> tuple[float, FloatArray]:
    """Return the negative log likelihood less a constant, and its gradient.

    The gradient is with respect to each entry of the covariance, as in equation 5.9
    of Rasmussen and Williams (2006).
    """
    whitener = _inverse_root(covariance + noise * np.eye(len(y)))
    precision = whitener.T @ whitener
    weights = precision @ y
    value = y @ weights / 2 - np.log(whitener.diagonal()).sum()
    return value, (precision - np.outer(weights, weights)) / 2


def most_probable(
    loss: Callable[[FloatArray], tuple[float, FloatArray]],
    priors: Sequence[tuple[float, float]],
    max_evaluations: int,
) -> FloatArray:
    """Minimise a negative log likelihood under normal priors, as (mean, deviation)."""
    means, deviations = np.transpose(priors)

    def with_priors(z: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = loss(means + deviations * z)
        return value + float(z @ z) / 2, gradient * deviations + z

    best = optimize.minimize(
        with_priors,
        np.zeros(len(means)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-_PRIOR_DEVIATIONS_ALLOWED, _PRIOR_DEVIATIONS_ALLOWED),
        options={"maxfun": max_evaluations, "ftol": 1e-4},
    )
    return means + deviations * best.x


def matern(A: FloatArray, B: FloatArray, parameters: FloatArray) -> FloatArray:
    """Matérn 5/2. `parameters` are each feature's length, the signal and the noise."""
    lengths = parameters[:-2]
    return parameters[-2] * _matern(_radii(A / lengths, B / lengths))


def fit_hyperparameters(
    X: FloatArray, y: FloatArray, smoothness: float = 0.0
) -> FloatArray:
    """Return the most probable log length scales, signal and noise variance.

    `smoothness` is added to the expected log length, and the signal grows with it.
    Long lengths with a large signal extrapolate a trend.
    """
    length = _LENGTH_PRIOR[0] + smoothness, _LENGTH_PRIOR[1]
    signal = _SIGNAL_PRIOR[0] + 1.5 * smoothness, _SIGNAL_PRIOR[1] + smoothness / 3
    priors = [length] * X.shape[1] + [signal, _NOISE_PRIOR]
    loss = partial(negative_log_likelihood, X=X, y=y)
    return most_probable(loss, priors, _MOST_EVALUATIONS)


def negative_log_likelihood(
    log_parameters: FloatArray, X: FloatArray, y: FloatArray
) -> tuple[float, FloatArray]:
    """Return the marginal likelihood's negative log, less a constant, and gradient."""
    parameters = np.exp(log_parameters)
    signal, noise = parameters[-2:]
    scaled = X / parameters[:-2]
    radii = _radii(scaled, scaled)
    covariance = signal * _matern(radii)
    value, sensitivity = likelihood_and_gradient(covariance, noise, y)
    slopes = sensitivity * (signal * 5 / 3) * (1 + radii) * np.exp(-radii)
    by_length = 2 * (
        slopes.sum(axis=1) @ scaled**2 - (scaled * (slopes @ scaled)).sum(0)
    )
    by_variance = [(sensitivity * covariance).sum(), noise * sensitivity.trace()]
    return value, np.concatenate([by_length, by_variance])


def _radii(A: FloatArray, B: FloatArray) -> FloatArray:
    return np.sqrt(5) * cdist(A, B)


def _matern(radii: FloatArray) -> FloatArray:
    return (1 + radii * (1 + radii / 3)) * np.exp(-radii)


def _inverse_root(covariance: FloatArray) -> FloatArray:
    root = linalg.cholesky(covariance, lower=True, check_finite=False)
    return linalg.lapack.dtrtri(root, lower=True)[0]
