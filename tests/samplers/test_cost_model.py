"""The cost model, against costs that follow a formula."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from asmiga_tune import Integer, Real
from asmiga_tune._samplers.cost_model import CostModel
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._space.space import Space


class Unknown(BaseEstimator):
    def __init__(self, batch=1, penalty=1.0):
        self.batch, self.penalty = batch, penalty


def fitted(estimator, space, vectors, costs):
    return CostModel(space, Reuse(space, estimator, {}, True), vectors, costs)


def test_it_learns_a_power_law_that_goes_against_its_prior():
    space = Space(
        {"batch": Integer(8, 512, log=True), "penalty": Real(1, 50, log=True)}
    )
    vectors = np.random.default_rng(0).random((40, 2))
    params = map(space.params, space.decode_all(vectors))
    costs = np.array([row["penalty"] ** 0.5 / row["batch"] for row in params])
    model = fitted(Unknown(), space, vectors[:20], costs[:20])
    np.testing.assert_allclose(model.predict(vectors[20:]), costs[20:], rtol=0.4)


def test_it_learns_that_reused_steps_are_quick():
    space = Space({"pca__n_components": Integer(1, 50), "ridge__alpha": Real(0, 1)})
    vectors = np.random.default_rng(0).random((12, 2))
    vectors[:, 0] = np.repeat(np.linspace(0.1, 0.9, 6), 2)
    pipeline = make_pipeline(PCA(), Ridge())
    model = fitted(pipeline, space, vectors, np.tile([1.0, 0.1], 6))
    reused, new = model.predict(np.array([[vectors[4, 0], 0.5], [0.5, 0.5]]))
    np.testing.assert_allclose([reused, new], [0.1, 1.0], rtol=0.3)
