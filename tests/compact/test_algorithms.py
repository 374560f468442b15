"""The steps of compaction, each against a slow and obvious twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from asmiga_tune._trees import predict
from asmiga_tune._trees.compact_cut import scaled_nodes
from asmiga_tune._trees.compact_prune import Pruner
from asmiga_tune._trees.compact_refit import Draft, Goal, refitted
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.read import read_model
from tests.compact.models import build, table


def read(model, X):
    record = read_model(model, X)
    return record, scaled_nodes(record), Inputs.of(X, record, np.arange(X.shape[1]))


@pytest.mark.parametrize("way", [predict._walk, predict._ask_all])
def test_both_ways_of_finding_leaves_agree_with_scikit_learn(way):
    X, y = table()
    X[:, 4] = np.arange(len(X)) % 7
    X[::5, [0, 4]] = np.nan
    model = build("HistGradientBoostingRegressor", categorical_features=[4])
    record, nodes, inputs = read(model.fit(X, y + (X[:, 4] % 3 == 0)), X)
    sums = np.zeros((1, len(X)))
    predict.add_leaves(
        sums, nodes, way(nodes, predict.Answers(nodes.conditions, inputs))
    )
    assert_allclose(sums[0] + record.base, model.predict(X))


def test_repeated_refits_reach_ridge_regression_on_the_leaves():
    X, y = table()
    record, nodes, inputs = read(build("GradientBoostingRegressor").fit(X, y), X)
    leaves = list(predict.leaves_reached(nodes, inputs))
    design = np.column_stack([np.eye(each.max() + 1)[each] for each in leaves])
    start = record.base + design @ nodes.values[:, 0]
    weights = np.linspace(0.5, 1.5, len(y))
    expected = start + Ridge(50).fit(design, y - start, weights).predict(design)

    draft = Draft(nodes, record.base, nodes.values, np.empty(0), leaves, start[None])
    for _ in range(200):
        draft = refitted(draft, Goal(y[None], weights, "identity", penalty=50))
    assert_allclose(draft.base + design @ draft.nodes.values[:, 0], expected, atol=1e-3)


def test_the_gain_of_a_split_is_the_squared_error_that_it_saves():
    X, y = table()
    model = DecisionTreeRegressor(max_depth=4, random_state=0).fit(X, y)
    record, nodes, _ = read(model, X)
    tree = model.tree_
    is_split = tree.children_left >= 0
    counts = tree.weighted_n_node_samples
    pruner = Pruner(Draft.of(nodes, record.base, counts[~is_split, None]))
    errors = counts * tree.impurity
    saved = errors - errors[tree.children_left] - errors[tree.children_right]
    assert_allclose(pruner.gains, np.where(is_split, saved, 0), atol=1e-5)

    stump = pruner.pruned(1).nodes
    assert_array_equal(stump.is_split, [True, False, False])
    sides = [tree.children_left[0], tree.children_right[0]]
    assert_allclose(stump.values.ravel(), tree.value[sides].ravel())
