from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from asmiga_tune import Real
from asmiga_tune import _gaussian_process as gaussian_process
from asmiga_tune._samplers.guided import GuidedSampler
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._samplers.plateaus import Plateaus
from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._samplers.surrogate import Surrogate
from asmiga_tune._space.space import Space

PLANE = Space({"a": Real(0, 1), "b": Real(0, 1)})


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def observations_of(vectors, losses):
    zeros = np.zeros(len(losses))
    return Observations(vectors, losses, zeros, 2, (False, True), (), 0, zeros, None)


def test_the_gaussian_process_agrees_with_scikit_learn(rng):
    X, new, y = rng.random((25, 3)), rng.random((10, 3)), rng.standard_normal(25)
    lengths, signal, noise = [0.4, 1.0, 2.5], 1.7, 0.05
    kernel = ConstantKernel(signal) * Matern(lengths, nu=2.5) + WhiteKernel(noise)
    oracle = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(X, y)
    parameters = np.log([*lengths, signal, noise])

    ours = partial(gaussian_process.matern, parameters=np.exp(parameters))
    mean, explained = gaussian_process.GaussianProcess(ours, X, y, noise).predict(new)
    expected_mean, expected_deviation = oracle.predict(new, return_std=True)
    assert_allclose(mean, expected_mean)
    assert_allclose(signal - explained + noise, expected_deviation**2)

    value, gradient = gaussian_process.negative_log_likelihood(parameters, X, y)
    likelihood, slopes = oracle.log_marginal_likelihood(kernel.theta, True)
    assert value + 12.5 * np.log(2 * np.pi) == pytest.approx(-likelihood)
    assert_allclose(gradient, -slopes[[1, 2, 3, 0, 4]])


def test_a_feature_that_does_nothing_gets_a_long_length(rng):
    X = rng.random((40, 2))
    lengths = np.exp(gaussian_process.fit_hyperparameters(X, np.sin(6 * X[:, 0])))
    assert lengths[1] > 5 * lengths[0]


def test_a_long_history_is_thinned_but_keeps_its_front(rng):
    vectors = rng.random((900, 2))
    losses = np.column_stack([1 - vectors[:, 0] + vectors[:, 1], vectors[:, 0]])
    model = Surrogate(PLANE)
    model.fit(observations_of(vectors, losses), rng)
    front = [a for a in losses if not (losses < a).all(axis=1).any()]
    assert len(model.seen) < 300
    assert set(map(tuple, front)) <= set(map(tuple, model.seen.losses))
    medians = [f.median() for f in model.predict(np.array([[0.7, 0.5]]), np.ones(2))]
    assert_allclose(np.ravel(medians), [0.8, 0.7], atol=0.03)


def test_losses_that_overflow_leave_the_children_unscreened(rng):
    vectors = rng.random((12, 2))
    observations = observations_of(vectors, 1e308 * vectors)
    sampler = GuidedSampler(PLANE, *sized_settings(PLANE, 30, None), [], bool, 0)
    screened = sampler._screened(observations, np.empty((0, 2)), rng)
    assert len(screened) == 0


def test_a_plateau_reaches_along_the_feature_that_it_ignores():
    features = np.array([[0.5, 0.1], [0.5, 0.4], [0.9, 0.9]])
    plateaus = Plateaus(
        features, np.array([[1.0], [1.0], [2.0]]), np.array([[0.1, 0.9]])
    )
    inside, along, across, running = plateaus.repeat_probability(
        np.array([[0.5, 0.2], [0.5, 0.6], [0.7, 0.2], [0.1, 0.9]])
    )
    assert inside == running == 1
    assert along > 0.8
    assert across < 0.01
