"""The probability that a candidate gives the same model as an earlier one.

Real spaces have plateaus: a depth that is never reached, a setting that the chosen
kernel ignores. A smooth model of the losses cannot see them, and would spend up to
half of the budget there.
"""

import numpy as np
from scipy.spatial.distance import cdist

from asmiga_tune._checks import FloatArray

# How far a plateau is expected to reach along a feature: a little in any case, plus
# multiples of its own known width and of the widths of the plateaus around it.
_LEAST_REACH, _BY_OWN_WIDTH, _BY_NEARBY_WIDTH = 0.03, 2.0, 3.0
_NEARBY = 0.5
# The prior weight of a width of zero, which dominates far from all known plateaus.
_PRIOR_WEIGHT = 0.05


class Plateaus:
    """A box around each group of candidates whose losses are exactly equal.

    Each candidate that is still `running` is a group of its own.
    """

    def __init__(
        self, features: FloatArray, losses: FloatArray, running: FloatArray
    ) -> None:
        group = np.unique(losses, axis=0, return_inverse=True)[1].ravel()
        group = np.concatenate([group, group.max() + 1 + np.arange(len(running))])
        features = np.vstack([features, running])
        sizes = np.bincount(group)
        low = np.full((len(sizes), features.shape[1]), np.inf)
        high = -low
        np.minimum.at(low, group, features)
        np.maximum.at(high, group, features)
        self._centres = (low + high) / 2
        widths = high - low
        self._half_widths = widths / 2

        repeated = sizes > 1
        weights = np.exp(
            -cdist(self._centres, self._centres[repeated], "cityblock") / _NEARBY
        )
        weights /= weights.sum(axis=1, keepdims=True) + _PRIOR_WEIGHT
        nearby = weights @ widths[repeated]
        self._reach = _LEAST_REACH + _BY_OWN_WIDTH * widths + _BY_NEARBY_WIDTH * nearby

    def repeat_probability(self, features: FloatArray) -> FloatArray:
        """Return, for each row, 1 inside a box, falling with the distance outside."""
        if not self._half_widths.any():
            nearest = cdist(features, self._centres, "cityblock").min(axis=1)
            return np.exp(-nearest / _LEAST_REACH)
        distances = np.zeros((len(features), len(self._centres)))
        for axis, column in enumerate(features.T):
            outside = np.abs(column[:, None] - self._centres[:, axis])
            outside -= self._half_widths[:, axis]
            distances += np.maximum(outside, 0) / self._reach[:, axis]
        return np.exp(-distances.min(axis=1))
