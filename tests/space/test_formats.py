"""Spaces as other libraries and configuration files write them."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from asmiga_tune import Categorical, Integer, Real
from asmiga_tune._space.space import Space
from tests.searches import X, make_search, tree, y


class Unvalidated(BaseEstimator):
    def __init__(self, a=None):
        self.a = a


def spread(values, name="a", estimator=None, n=24):
    """Return the values at evenly spaced positions, as text that shows their types."""
    space = Space({name: values}, estimator)
    places = (np.arange(n)[:, None] + 0.5) / n
    return [repr(space.params(point)[name]) for point in space.decode_all(places)]


def listed(values):
    space = Space({"a": values})
    assert space.is_listed
    return [space.params(point)["a"] for point in space.all_points]


def test_optunas_distributions():
    optuna = pytest.importorskip("optuna.distributions")
    for theirs, ours in [
        (optuna.FloatDistribution(1e-4, 0.1, log=True), Real(1e-4, 0.1, log=True)),
        (optuna.FloatDistribution(0, 1, step=0.25), [0.0, 0.25, 0.5, 0.75, 1.0]),
        (optuna.IntDistribution(1, 64, log=True), Integer(1, 64, log=True)),
        (optuna.IntDistribution(2, 8, step=3), [2, 5, 8]),
        (optuna.CategoricalDistribution(["x", None]), ["x", None]),
        ([None, optuna.IntDistribution(1, 3)], [None, None, None, 1, 2, 3]),
    ]:
        assert spread(theirs) == spread(ours)


def test_scikit_optimizes_dimensions():
    skopt = pytest.importorskip("skopt.space")
    for theirs, ours in [
        (skopt.Real(1e-3, 1, prior="log-uniform", base=2), Real(1e-3, 1, log=True)),
        (skopt.Real(0, 1), Real(0, 1)),
        (skopt.Integer(1, 4), [1, 2, 3, 4]),
        (skopt.Integer(1, 99, "log-uniform"), Integer(1, 99, log=True)),
        (skopt.Categorical(["x", "y"], transform="normalize"), ["x", "y"]),
    ]:
        assert spread(theirs) == spread(ours)
    weighted = Counter(spread(skopt.Categorical(["x", "y"], prior=[0.75, 0.25])))
    assert weighted["'x'"] == pytest.approx(18, abs=1)
    assert listed(skopt.Categorical([8, 2, 4])) == [2, 4, 8]
    with pytest.raises(ValueError, match="outside the space"):
        Space({"a": skopt.Categorical([8, 2, 4])}).encode({"a": 3}, {})


def test_flamls_domains():
    tune = pytest.importorskip("flaml.tune")
    for theirs, ours in [
        (tune.loguniform(1e-3, 1), Real(1e-3, 1, log=True)),
        (tune.quniform(0, 1, 0.5), [0.0, 0.5, 1.0]),
        (tune.randint(1, 4), [1, 2, 3]),
        (tune.qrandint(2, 8, 2), [2, 4, 6, 8]),
        (tune.randn(1, 2), stats.norm(1, 2)),
        (tune.choice(["x", 2]), ["x", 2]),
        (tune.choice([None, tune.randint(1, 5)]), [None, Integer(1, 4)]),
        ([0, tune.choice([None, tune.uniform(1, 2)])], [0, None, Real(1, 2)]),
        (tune.choice(["x", tune.choice(["y", Real(1, 2)])]), ["x", "y", Real(1, 2)]),
    ]:
        assert spread(theirs) == spread(ours)
    with pytest.warns(UserWarning, match="distribution inside it is not sampled"):
        Space({"a": tune.choice([(tune.randint(1, 5), 3), (2,)])})


@pytest.mark.parametrize(
    "distribution",
    [
        stats.zipf(2.5),
        stats.logser(0.9, loc=-3),
        stats.betabinom(30, 2, 5),
        stats.yulesimon(3),
        stats.zipfian(1.2, 50),
    ],
    ids=lambda distribution: distribution.dist.name,
)
def test_summed_quantiles_are_scipys(distribution):
    positions = np.array([0.013, 0.31, 0.52, 0.87, 0.993])
    gene = Space({"a": distribution}).genes(0)["a"]
    codes = gene.codes(positions)
    np.testing.assert_array_equal(codes, distribution.ppf(positions))
    np.testing.assert_array_equal(gene.codes(gene.positions(codes)), codes)


def test_a_heavy_tail_is_not_summed_term_by_term():
    gene = Space({"a": stats.zipf(1.5)}).genes(0)["a"]
    [last] = gene.codes(np.ones(1))
    # The sum of k ** -1.5 beyond n is about 2 / sqrt(n), and of all k is 2.612375.
    assert 2 / np.sqrt(last) / 2.612375 == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ((1e-3, 1, "log-uniform"), Real(1e-3, 1, log=True)),
        ((1, 99, "log-uniform", 2), Integer(1, 99, log=True)),
        ((0.0, 1.0, "uniform"), Real(0, 1)),
        (["1e-3", 1, "log-uniform"], Real(1e-3, 1, log=True)),
        ({"low": "1e-3", "high": 0.1, "log": True}, Real(1e-3, 0.1, log=True)),
        ({"min": 1, "max": 4, "step": None}, [1, 2, 3, 4]),
        ({"low": 1, "high": "1e3", "type": "int"}, Integer(1, 1000)),
        ({"low": 1, "high": 9, "type": "float", "prior": "log"}, Real(1, 9, log=True)),
        ({"low": 0, "high": 1}, Real(0, 1)),
        ({"type": "categorical", "choices": ["x", None]}, ["x", None]),
        (Integer(1, 1e3), range(1, 1001)),
        (Real("1e-3", " 2 "), Real(0.001, 2)),
        (Categorical([None, Integer(1, 2)]), [None, None, 1, 2]),
        ([None, Categorical(["x", "y"])], [None, None, "x", "y"]),
        ([0, range(1, 3)], [0, 0, 1, 2]),
        ([None, {"low": 1, "high": 2, "type": "int"}], [None, None, 1, 2]),
    ],
    ids=repr,
)
def test_a_written_range_is_the_range_that_it_means(written, meant):
    assert spread(written) == spread(meant)


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("max_depth", {"low": 1.0, "high": "1e1"}, Integer(1, 10)),
        ("ccp_alpha", {"low": 0, "high": 2}, Real(0, 2)),
        ("max_features", {"low": 1, "high": 4}, Integer(1, 4)),
        ("max_depth", [None, {"low": 1, "high": 2}], [None, None, 1, 2]),
        ("max_depth", [None, stats.randint(1, 3)], [None, None, 1, 2]),
        ("max_depth", [1, 4, "uniform"], Integer(1, 4)),
        ("ccp_alpha", ["1e-3", 0.5], [0.001, 0.5]),
    ],
)
def test_the_estimator_settles_what_is_ambiguous(name, written, meant):
    assert spread(written, name, tree()) == spread(meant)
    # Also for a step that the space itself puts into a pipeline.
    pipeline, name = Pipeline([("clf", LogisticRegression())]), f"clf__{name}"
    spaces = [Space({"clf": [tree()], name: v}, pipeline) for v in (written, meant)]
    values = [space.params(space.decode(np.array([0.9])))[name] for space in spaces]
    assert repr(values[0]) == repr(values[1])


@pytest.mark.parametrize(
    ("estimator", "name", "choices"),
    [
        (tree(), "class_weight", [None, {"low": 1, "high": 5}]),
        (FunctionTransformer(), "kw_args", [None, {"low": 0, "high": 1}]),
        (Unvalidated(), "a", [None, {"low": 0, "high": 1}]),
        (Unvalidated(), "a", [None, stats.norm()]),
        (Unvalidated(), "a", [0.1, 0.5, "uniform"]),
        (Unvalidated(), "a", ["1", "2"]),
        (Unvalidated(), "a", [range(2), range(3)]),
    ],
)
def test_a_value_that_looks_like_a_range_stays_a_value(estimator, name, choices):
    assert spread(choices, name, estimator, len(choices)) == list(map(repr, choices))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (Real(0, 0.5, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (Real(-0.1, 0.55, step=0.3), [-0.1, 0.2, 0.5]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(0.01, 1, log=True, step=0.33), [0.01, 0.34, 0.67, 1.0]),
        (Integer(10, 45, step=10), [10, 20, 30, 40]),
        (Integer(1, 21, log=True, step=10), [1, 11, 21]),
    ],
)
def test_a_stepped_range_gives_round_values_and_no_others(values, expected):
    assert repr(listed(values)) == repr(expected)
    assert set(spread(values, n=99)) == set(map(repr, expected))
    space = Space({"a": values})
    assert [space.params(space.encode({"a": v}, {}))["a"] for v in expected] == expected
    for outside in (expected[1] + 1e-9, 99, -1, None, np.nan):
        with pytest.raises(ValueError, match="outside the space"):
            space.encode({"a": outside}, {})


def test_a_mixed_list_keeps_each_values_type():
    space = Space({"a": ["sqrt", Integer(1, 3), Real(0.5, 1), None, 7]})
    for value in ("sqrt", 1, 1.0, 0.5, 3, None, 7):
        point = space.encode({"a": value}, {})
        assert repr(space.params(point)["a"]) == repr(value)
    for outside in (0, 4, 2.0, True, "log2"):
        with pytest.raises(ValueError, match="outside the space"):
            space.encode({"a": outside}, {})


def test_a_model_sees_a_choice_as_apart_from_the_range_beside_it():
    space = Space({"a": [None, Integer(1, 2)]})
    features = space.features(np.array([[0.1], [0.49], [0.51], [0.9]]))
    np.testing.assert_allclose(features, [[0, 0.5], [0, 0.5], [1, 0.25], [1, 0.75]])


@pytest.mark.parametrize("strategy", ["asmiga", "guided"])
def test_the_tree_gets_none_or_an_integer_of_the_range(strategy, fits):
    space = {"max_depth": [None, 3, Integer(1, 8)]}
    search = make_search(space=space, n_iter=12, refit=False, strategy=strategy)
    with pytest.warns(UserWarning, match="after 9 candidates.*exhausted"):
        search.fit(X, y)
    assert Counter(fit.model.max_depth for fit in fits) == dict.fromkeys(
        [None, *range(1, 9)], 2
    )


def test_a_space_from_json_is_searched():
    text = """{
        "ccp_alpha": {"low": "1e-3", "high": 0.1, "log": true},
        "max_depth": [null, {"low": 1, "high": 8}]
    }"""
    results = make_search(space=json.loads(text), n_iter=8).fit(X, y).cv_results_
    assert all(1e-3 <= alpha <= 0.1 for alpha in results["param_ccp_alpha"])
    assert {type(depth) for depth in results["param_max_depth"]} == {type(None), int}


def test_a_pair_is_two_choices_and_the_warning_shows_the_range():
    space = {"max_depth": (1, 20), "ccp_alpha": (0.0, 0.1)}
    search = make_search(space=space, n_iter=9)
    with pytest.warns(UserWarning, match=r"Integer\(1, 20\).*Real\(0.0, 0.1\)"):
        search.fit(X, y)
    assert set(search.cv_results_["param_max_depth"]) == {1, 20}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"low": 1, "hihg": 2}, "'hihg' is not known. Did you mean 'high'"),
        ({"low": 1}, "needs both 'low' and 'high'"),
        ({"low": 1, "min": 1, "high": 2}, "mean the same"),
        ({"low": "1,5", "high": 2}, "must be a finite number, got '1,5'"),
        ({"low": 1, "high": 2, "log": "yes"}, "log must be True or False"),
        ({"low": 1, "high": 2, "type": "integr"}, "Did you mean 'integer'"),
        ({0: 1, 1: 5}, r"value itself, write \[\{0: 1, 1: 5\}\]"),
        ((0, 1.0, "log-uniform"), "low above 0"),
        ([None, Integer(0, 2**60)], "too large to mix"),
    ],
)
def test_a_bad_range_names_its_parameter_and_the_remedy(values, message):
    with pytest.raises((TypeError, ValueError), match=rf"\['a'\] cannot be.*{message}"):
        Space({"a": values})
