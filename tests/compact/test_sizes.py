"""`max_size` is kept and nearly filled, and one fit gives every size."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.frozen import FrozenEstimator

from asmiga_tune._compact import paths
from asmiga_tune._compact.paths import keeping_paths
from tests.compact.models import build, compact, outputs, slow, table


@pytest.mark.parametrize("method", ["cut", slow("prune"), slow("regrow")])
@pytest.mark.parametrize(
    ("name", "n_classes"),
    [
        ("HistGradientBoostingRegressor", 0),
        ("RandomForestClassifier", 3),
        slow("DecisionTreeRegressor", 0),
        slow("RandomForestRegressor", 0),
        slow("LGBMClassifier", 3),
        slow("XGBClassifier", 2),
        slow("CatBoostClassifier", 3),
    ],
)
def test_a_size_from_the_path_is_filled_and_equals_a_fresh_fit(name, n_classes, method):
    X, y = table(n_classes)
    model = FrozenEstimator(build(name).fit(X, y))
    with keeping_paths():
        whole = compact(model, method=method).fit(X, y)
    for share in (0.3, 0.6, 0.15):
        max_size = int(share * whole.packed_size_)
        derived = whole._with_max_size(max_size)
        fresh = compact(model, method=method, max_size=max_size).fit(X, y)
        assert derived.packed_.data == fresh.packed_.data
        assert derived.max_size == max_size
        assert 0.85 * max_size <= len(fresh.packed_.data) <= max_size
    assert whole._with_max_size(4) is None
    assert fresh._with_max_size(100) is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:X has .* rows, too few")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(["DecisionTree", "ExtraTrees", "HistGradientBoosting"]),
    n_classes=st.sampled_from([0, 2, 3]),
    n_rows=st.integers(6, 200),
    n_values=st.integers(1, 50),
    scale=st.sampled_from([1e-12, 1, 1e12]),
    max_size=st.integers(16, 600),
    bits=st.integers(1, 16),
    method=st.sampled_from(["auto", "cut", "regrow"]),
    penalty=st.sampled_from([0, 100]),
)
def test_the_size_is_kept_on_any_rows(
    name, n_classes, n_rows, n_values, scale, **params
):
    rng = np.random.default_rng(n_rows)
    X = scale * rng.integers(n_values, size=(n_rows, 3)).astype(float)
    X[1:][rng.random((n_rows - 1, 3)) < 0.1] = np.nan
    y = np.arange(n_rows) % n_classes if n_classes else scale * rng.normal(size=n_rows)
    model = build(
        name + ("Classifier" if n_classes else "Regressor"), min_samples_leaf=2
    )
    small = compact(model, **params).fit(
        X, y, rng.integers(3, size=n_rows) + (y == y[0])
    )
    assert small.packed_size_ == len(small.packed_.data) <= params["max_size"]
    assert np.isfinite(outputs(small, X)).all()


@pytest.mark.parametrize(
    ("name", "n_classes"),
    [("DecisionTreeClassifier", 4), ("Ridge", 0), ("MLPClassifier", 3)],
)
def test_the_least_size_is_named_before_any_fit_and_will_do(name, n_classes):
    X, y = table(n_classes)
    unfittable = compact(build(name, random_state="no seed"), max_size="4 B")
    with pytest.raises(ValueError, match="max_size is 4 bytes") as error:
        unfittable.fit(X, y)
    least = int(re.search(r"at least (\d+)", str(error.value))[1])
    assert compact(build(name), max_size=least).fit(X, y).packed_size_ <= least


def test_a_network_gives_up_bits_to_fit():
    X, y = table()
    model = FrozenEstimator(
        build("MLPRegressor", hidden_layer_sizes=(30, 30)).fit(X, y)
    )
    whole = compact(model).fit(X, y)
    small = compact(model, max_size=0.7 * whole.packed_size_).fit(X, y)
    assert 0.55 < small.packed_size_ / whole.packed_size_ <= 0.7
    assert small.score(X, y) > model.score(X, y) - 0.01


@pytest.mark.parametrize(
    "name", ["HistGradientBoostingRegressor", "ExtraTreesRegressor"]
)
def test_pruning_beats_cutting_when_bytes_are_few(name):
    X, y = table(n_rows=1500)
    model = FrozenEstimator(build(name).fit(X, y))
    pruned, cut = (
        compact(model, max_size=250, method=method).fit(X, y).score(*table(seed=1))
        for method in ("auto", "cut")
    )
    assert pruned > cut + 0.03


def test_a_sample_stands_for_many_rows(monkeypatch):
    monkeypatch.setattr(paths, "MOST_ROWS", 500)
    X, y = table(n_rows=2000)
    order = np.argsort(y)
    small = compact(build("HistGradientBoostingRegressor"), max_size=300)
    assert small.fit(X[order], y[order]).score(*table(seed=1)) > 0.7


@pytest.mark.slow
def test_regrowing_beats_pruning_and_reads_gaps_and_categories():
    def rows(seed):
        X, y = table(n_rows=3000, seed=seed)
        X[:, 4] = np.arange(len(X)) % 7
        X[::5, 0] = np.nan
        return X, np.where(np.isnan(X[:, 0]), 3, y) + (X[:, 4] % 3 == 0)

    model = build(
        "HistGradientBoostingRegressor", categorical_features=[4], max_iter=40
    )
    frozen = FrozenEstimator(model.fit(*rows(0)))
    regrown, pruned = (
        compact(frozen, max_size=200, method=method).fit(*rows(0)).score(*rows(1))
        for method in ("regrow", "prune")
    )
    assert regrown > max(pruned, 0.9)


def test_interaction_constraints_forbid_regrowing():
    model = build("HistGradientBoostingRegressor", interaction_cst="pairwise")
    with pytest.raises(ValueError, match="it has interaction constraints"):
        compact(model, method="regrow").fit(None, None)
