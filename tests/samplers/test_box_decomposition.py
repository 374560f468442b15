import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import stats

from asmiga_tune._samplers.box_decomposition import BoxDecomposition
from asmiga_tune._samplers.surrogate import Posterior, Warp


def added_volume(front, point, reference):
    def volume(points):
        inside = points[(points < reference).all(axis=1)]
        padded = np.column_stack([inside, np.zeros(len(inside))])
        return moocore.hypervolume(padded, ref=[*reference, 1]) if len(inside) else 0

    return volume(np.vstack([front, point])) - volume(front)


def certain(points):
    return [Posterior(x, np.full(len(x), 1e-12), Warp(None)) for x in points.T]


@settings(deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(0, 8), st.data())
def test_a_certain_child_gains_what_it_adds_to_the_hypervolume(n_objectives, n, data):
    grid = st.integers(0, 6).map(float)
    points = data.draw(arrays(float, (n + 3, n_objectives), elements=grid))
    front, children, reference = points[3:], points[:3], np.full(n_objectives, 5.0)
    expected = [added_volume(front, child, reference) for child in children]
    gains = BoxDecomposition(front, reference).expected_improvement(certain(children))
    assert_allclose(gains, expected, atol=1e-6)


def test_an_uncertain_child_gains_the_mean_over_its_draws():
    rng = np.random.default_rng(0)
    front, reference = np.array([[0.2, 0.9], [0.5, 0.4], [0.8, 0.1]]), np.ones(2)
    forecasts = [
        Posterior(np.array([-1.0]), np.array([0.5]), Warp(origin=0.1)),
        Posterior(np.array([0.5]), np.array([0.3]), Warp(None)),
    ]
    draws = 0.1 + rng.lognormal(-1, 0.5, 4000), rng.normal(0.5, 0.3, 4000)
    sampled = [added_volume(front, point, reference) for point in np.transpose(draws)]
    (gain,) = BoxDecomposition(front, reference).expected_improvement(forecasts)
    assert gain == pytest.approx(np.mean(sampled), abs=3 * stats.sem(sampled))


def test_a_large_front_in_five_objectives_keeps_the_order_of_the_gains():
    rng = np.random.default_rng(0)
    front, reference = rng.dirichlet(np.ones(5), 60), np.ones(5)
    children = rng.dirichlet(np.ones(5), 30) * rng.uniform(0.3, 1, (30, 1))
    exact = np.array([added_volume(front, child, reference) for child in children])
    gains = BoxDecomposition(front, reference).expected_improvement(certain(children))
    assert (gains <= exact + 1e-9).all()
    assert stats.spearmanr(gains, exact).statistic > 0.9


@pytest.mark.parametrize("below", [True, False])
def test_chances_and_medians_are_those_of_a_shifted_lognormal(below):
    forecast = Posterior(np.array([0.3]), np.array([0.7]), Warp(origin=-2.0))
    law = stats.lognorm(0.7, loc=-2, scale=np.exp(0.3))
    expected = law.logcdf(0.5) if below else law.logsf(0.5)
    assert_allclose(forecast.log_probability(0.5, below), expected)
    assert_allclose(forecast.median(), law.median())
