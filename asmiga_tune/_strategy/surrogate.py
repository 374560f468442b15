"""A model of one target: a Gaussian process averaged with extra trees.

The process follows smooth trends, and the trees follow cliffs and plateaus.
"""

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from asmiga_tune._checks import FloatArray
from asmiga_tune._strategy.gaussian_process import GaussianProcess

_N_TREES = 16
_TREE_SHARE = 0.4


class Forest:
    """Extra trees, without the ensemble's per-call cost, which outlasts these fits."""

    def __init__(self, X: FloatArray, y: FloatArray, rng: np.random.Generator) -> None:
        state = np.random.RandomState(rng.bit_generator)
        X32 = X.astype(np.float32)
        with config_context(skip_parameter_validation=True):
            self._trees = [
                ExtraTreeRegressor(random_state=state).fit(X32, y, check_input=False)
                for _ in range(_N_TREES)
            ]

    def predict(self, X: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the variance of the trees' predictions."""
        X32 = np.ascontiguousarray(X, dtype=np.float32)
        votes = np.array([tree.tree_.predict(X32).ravel() for tree in self._trees])
        return votes.mean(axis=0), votes.var(axis=0)


class Surrogate:
    """Predicts a target as a normal distribution."""

    def __init__(
        self,
        X: FloatArray,
        y: FloatArray,
        hyperparameters: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        standard, self._centre, self._scale = standardise(y)
        self._process = GaussianProcess(X, standard, hyperparameters)
        self._forest = Forest(X, standard, rng)

    def predict(self, X: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the deviation at each row."""
        smooth, smooth_variance = self._process.predict(X)
        stepped, stepped_variance = self._forest.predict(X)
        mean = smooth + _TREE_SHARE * (stepped - smooth)
        variance = smooth_variance + _TREE_SHARE * (stepped_variance - smooth_variance)
        # As in a mixture, the two disagreeing is uncertainty too.
        variance += _TREE_SHARE * (1 - _TREE_SHARE) * (smooth - stepped) ** 2
        return self._centre + self._scale * mean, self._scale * np.sqrt(variance + 1e-8)


def standardise(y: FloatArray) -> tuple[FloatArray, float, float]:
    """Return `y` with mean 0 and deviation 1, and the mean and deviation it had."""
    centre, scale = float(y.mean()), float(y.std()) or 1.0
    if not np.isfinite(scale):
        raise FloatingPointError("The losses are too large to be modelled.")
    return (y - centre) / scale, centre, scale
