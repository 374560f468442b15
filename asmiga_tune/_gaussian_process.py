"""A small Gaussian process: Matérn 5/2, with one length scale per feature.

scikit-learn's has no priors on its hyperparameters, which a few dozen points need.
"""

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from asmiga_tune._checks import FloatArray

# Normal priors on the logarithms, as (mean, deviation), for a standardised target.
_LENGTH_PRIOR = (0.0, 1.0)
_SIGNAL_PRIOR = (0.0, 1.0)
_NOISE_PRIOR = (-4.0, 1.5)
_PRIOR_DEVIATIONS_ALLOWED = 4.0
_MOST_EVALUATIONS = 25


class GaussianProcess:
    """The posterior of a standardised target, under given hyperparameters."""

    def __init__(
        self, X: FloatArray, y: FloatArray, log_parameters: FloatArray
    ) -> None:
        parameters = np.exp(log_parameters)
        self._lengths = parameters[:-2]
        self._signal, noise = parameters[-2:]
        self._X = X / self._lengths
        covariance = self._signal * _matern(_radii(self._X, self._X))
        self._whitener = _inverse_root(covariance + noise * np.eye(len(X)))
        self._white_y = self._whitener @ y

    def predict(self, X: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the variance, noise aside, at each row."""
        cross = self._signal * _matern(_radii(X / self._lengths, self._X))
        white = cross @ self._whitener.T
        explained = np.einsum("ij,ij->i", white, white)
        return white @ self._white_y, np.maximum(self._signal - explained, 0)

    def leave_one_out_error(self) -> float:
        """Return the mean squared error of predicting each row from the others."""
        # Equation 5.12 of Rasmussen and Williams (2006).
        weights = self._whitener.T @ self._white_y
        return float(np.mean((weights / (self._whitener**2).sum(axis=0)) ** 2))


def kernel(A: FloatArray, B: FloatArray, log_parameters: FloatArray) -> FloatArray:
    """Return the covariance, noise aside, of each row of `A` with each of `B`."""
    parameters = np.exp(log_parameters)
    return parameters[-2] * _matern(_radii(A / parameters[:-2], B / parameters[:-2]))


def fit_hyperparameters(
    X: FloatArray,
    y: FloatArray,
    max_evaluations: int = _MOST_EVALUATIONS,
    smoothness: float = 0.0,
) -> FloatArray:
    """Return the most probable log length scales, signal and noise variance.

    `smoothness` is added to the expected log length, and the signal grows with it.
    Long lengths with a large signal extrapolate a trend.
    """
    priors = [_LENGTH_PRIOR] * X.shape[1] + [_SIGNAL_PRIOR, _NOISE_PRIOR]
    means, deviations = np.transpose(priors)
    means[:-2] += smoothness
    means[-2] += 1.5 * smoothness
    deviations[-2] += smoothness / 3

    def loss(z: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = negative_log_likelihood(means + deviations * z, X, y)
        return value + float(z @ z) / 2, gradient * deviations + z

    best = optimize.minimize(
        loss,
        np.zeros(len(means)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-_PRIOR_DEVIATIONS_ALLOWED, _PRIOR_DEVIATIONS_ALLOWED),
        options={"maxfun": max_evaluations, "ftol": 1e-4},
    )
    return means + deviations * best.x


def negative_log_likelihood(
    log_parameters: FloatArray, X: FloatArray, y: FloatArray
) -> tuple[float, FloatArray]:
    """Return the marginal likelihood's negative log, less a constant, and gradient."""
    parameters = np.exp(log_parameters)
    signal, noise = parameters[-2:]
    scaled = X / parameters[:-2]
    radii = _radii(scaled, scaled)
    covariance = signal * _matern(radii)
    whitener = _inverse_root(covariance + noise * np.eye(len(X)))
    precision = whitener.T @ whitener
    weights = precision @ y
    value = y @ weights / 2 - np.log(whitener.diagonal()).sum()

    sensitivity = (precision - np.outer(weights, weights)) / 2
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
