"""Random generators and starting points."""

from numbers import Integral

import numpy as np

from asmiga_tune._checks import FloatArray

Seed = int | np.random.Generator | np.random.RandomState | None

START_DESIGNS = ("random", "lhs")


def make_rng(random_state: Seed) -> np.random.Generator:
    """Return a generator of our own, seeded from `random_state`."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(list(random_state.bytes(16)))
    if random_state is None or (
        isinstance(random_state, Integral) and random_state >= 0
    ):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a NumPy Generator or "
        f"RandomState, got {random_state!r}."
    )


def unit_sample(
    design: str, n_points: int, n_variables: int, rng: np.random.Generator
) -> FloatArray:
    """Draw points of the unit cube, independently or as a Latin hypercube."""
    points = rng.random((n_points, n_variables))
    if design == "lhs":
        strata = rng.random((n_points, n_variables)).argsort(axis=0)
        return (strata + points) / n_points
    return points
