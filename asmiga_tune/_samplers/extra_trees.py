"""Extra trees (Geurts, Ernst and Wehenkel, 2006) as a surrogate."""

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from asmiga_tune._checks import FloatArray

_N_TREES = 16


class ExtraTrees:
    """Single trees, since the overhead of a forest would exceed the fits."""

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
