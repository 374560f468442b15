import itertools

import moocore
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist

from asmiga_tune._core.reservoir import Reservoir, along_curve, over_surface


def sphere(n_points, n_objectives, rng):
    points = np.abs(rng.normal(size=(n_points, n_objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_choice_along_a_curve_is_the_best_of_all_subsets(seed):
    points = sphere(12, 2, np.random.default_rng(seed))

    def cost(rows):
        chosen = points[list(rows)]
        gaps = (np.diff(chosen, axis=0) ** 2).sum()
        return 0.25 * gaps - moocore.hypervolume(chosen, ref=[1, 1])

    first, *inner, last = points[:, 0].argsort()
    subsets = [(first, *rows, last) for rows in itertools.combinations(inner, 3)]
    assert tuple(along_curve(points, 5)) == min(subsets, key=cost)


def test_the_choice_on_a_surface_is_more_even_and_closer_than_its_start():
    rng = np.random.default_rng(0)
    radii = 1 + 0.02 * rng.random(1500)
    points = sphere(1500, 3, rng) * radii[:, None]
    chosen = over_surface(points, points[:30], 40)
    assert len(set(chosen)) == 40
    assert pdist(points[chosen]).min() > 3 * pdist(points[:30]).min()
    assert radii[chosen].mean() < 1.007


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_memory_is_bounded_and_points_keep_their_own_variables(n_objectives):
    rng, reservoir = np.random.default_rng(0), Reservoir(5)
    points = sphere(1000, n_objectives, rng)
    for f in points:
        reservoir.add(-f, f.tolist())
    assert len(reservoir._points) <= 250
    dominated = points[-5:] + 0.01
    X, F = reservoir.choose(-dominated, dominated)
    assert_array_equal(X, -F)
    assert np.linalg.norm(F, axis=1) == pytest.approx([1] * 5)
