"""Extra trees (Geurts, Ernst and Wehenkel, 2006) as a surrogate."""

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from asmiga_tune._checks import FloatArray

_N_TREES = 16
# Far more than the range of a standardised target.
_GAP = 1000.0


class ExtraTrees:
    """A forest that is fitted as one tree, since a call costs more than a small fit.

    The tree gets a numbered copy of the rows for each member, with targets so far
    apart that it separates the copies first. Each subtree is then an extra tree.
    """

    def __init__(self, X: FloatArray, y: FloatArray, rng: np.random.Generator) -> None:
        self._offsets = _GAP * (np.arange(_N_TREES)[:, None] - _N_TREES // 2)
        tree = ExtraTreeRegressor(random_state=np.random.RandomState(rng.bit_generator))
        with config_context(skip_parameter_validation=True):
            tree.fit(_copies(X), (y + self._offsets).ravel(), check_input=False)
        self._tree = tree.tree_

    def predict(self, X: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the variance of the trees' predictions."""
        votes = self._tree.predict(_copies(X)).reshape(_N_TREES, -1) - self._offsets
        return votes.mean(axis=0), votes.var(axis=0)


def _copies(X: FloatArray) -> np.ndarray:
    copies = np.empty((_N_TREES, len(X), X.shape[1] + 1), dtype=np.float32)
    copies[:, :, :-1] = X
    copies[:, :, -1] = np.arange(_N_TREES)[:, None]
    return copies.reshape(-1, X.shape[1] + 1)
