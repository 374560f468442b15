"""A compact model's pickle is small, and is a stored format."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from asmiga_tune import CompactRegressor
from tests.compact.models import build, compact, outputs, table

STORED = Path(__file__).with_name("stored")


def test_a_frozen_model_is_left_unchanged_and_left_out():
    X, y = table()
    forest = build("RandomForestRegressor").fit(X, y)
    before = pickle.dumps(forest)
    small = CompactRegressor(FrozenEstimator(forest), max_size="1kB").fit(X, y)
    expected = small.predict(X)
    assert pickle.dumps(forest) == before
    assert small.estimator.estimator is forest

    stored = pickle.dumps(small)
    assert len(stored) < 2200
    loaded = pickle.loads(stored)
    assert_array_equal(loaded.predict(X), expected)
    for copy in (loaded, clone(loaded)):
        with pytest.raises(ValueError, match="leaves out a FrozenEstimator"):
            copy.fit(X, y)
    assert_array_equal(loaded.predict(X), expected)
    unfitted = pickle.loads(pickle.dumps(clone(small)))
    assert_array_equal(unfitted.fit(X, y).predict(X), expected)


def test_a_model_that_was_passed_fitted_is_stored_unfitted():
    X, y = table()
    small = compact(build("RandomForestRegressor").fit(X, y), max_size=300).fit(X, y)
    stored = pickle.dumps(small)
    assert len(stored) < 2500
    assert_array_equal(pickle.loads(stored).fit(X, y).predict(X), small.predict(X))


def test_a_later_format_is_refused():
    small = compact(build("Ridge")).fit(*table())
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        small.__setstate__(small.__getstate__() | {"_format": 2})


@pytest.mark.parametrize("name", ["booster", "symmetric", "forest", "network"])
def test_pickles_of_format_1_predict_what_they_did(name):
    model = pickle.loads((STORED / "format_1.pickle").read_bytes())[name]
    expected = json.loads((STORED / "format_1.json").read_text())
    X = np.array(expected["X"])
    assert_allclose(outputs(model, X), expected[name], rtol=1e-6, atol=1e-9)
    assert model.get_params(deep=False)["distillation"] == 0.5
    if name == "booster":
        assert model.classes_.tolist() == ["high", "low", "middle"]
