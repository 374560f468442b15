"""Shapley effects (Owen, 2014): each input's share of a function's variance."""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from asmiga_tune._checks import FloatArray

_LOG2_SAMPLES = 12


def shapley_effects(
    function: Callable[[FloatArray], FloatArray], n_inputs: int, width: int = 1
) -> FloatArray:
    """Return shares that add up to 1, or zeros if `function` is constant.

    It takes uniform, independent inputs of shape (n_points, n_inputs, width). Each
    point of one sample turns into a point of another, one input at a time in a random
    order. Half the mean squared change from the start grows from 0 to the variance,
    and each input is credited with the growth at its step.
    """
    rng = np.random.default_rng(0)
    sample = qmc.Sobol(2 * n_inputs * width, seed=0).random_base2(_LOG2_SAMPLES)
    points, targets = sample.reshape(-1, 2, n_inputs, width).swapaxes(0, 1).copy()
    rows = np.arange(len(points))
    orders = rng.permuted(np.tile(np.arange(n_inputs), (len(points), 1)), axis=1)

    values = [function(points)]
    for inputs in orders.T:
        points[rows, inputs] = targets[rows, inputs]
        values.append(function(points))
    # The same walk, read from its other end, is a second estimate at no cost.
    path = np.array(values)
    growth = np.diff((path - path[0]) ** 2 - (path - path[-1]) ** 2, axis=0)
    effects = np.bincount(orders.T.ravel(), growth.ravel(), n_inputs).clip(min=0)
    return effects / (effects.sum() or 1.0)
