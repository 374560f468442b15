from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_iris
from sklearn.model_selection import cross_val_predict
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, Objective
from asmiga_tune._rounding import CloseValues, is_close, merge_close
from tests.searches import X, make_search, y


@given(st.lists(st.lists(st.integers(-30, 30), min_size=5, max_size=5), min_size=2))
def test_merged_means_compare_as_exact_fractions_do(counts):
    close, folds = CloseValues(), np.array(counts) / 30
    means = [close.merge(row.mean(), abs(row).max()) for row in folds]
    exact = [Fraction(sum(row), 150) for row in counts]
    for mean, fraction in zip(means, exact, strict=True):
        assert (mean < means[0]) == (fraction < exact[0])
        assert (mean == means[0]) == (fraction == exact[0])


def test_only_rounding_is_merged():
    values = [0.3, 0.1 + 0.2, 0.3 + 1e-12, 1e-20, 2e-20, 0.0, np.inf, np.nan]
    np.testing.assert_array_equal(merge_close(values), [0.3, 0.3, *values[2:]])
    assert is_close(values, 0.3).tolist() == [True, True] + [False] * 6
    assert not is_close(1e-20, 0.0)


@pytest.mark.parametrize("depths", [(4, 6), (6, 4)])
def test_equal_counts_of_right_answers_tie(depths, capsys):
    X, y = load_iris(return_X_y=True)
    tree = DecisionTreeClassifier(splitter="random", random_state=7)
    for depth in depths:
        predicted = cross_val_predict(tree.set_params(max_depth=depth), X, y, cv=5)
        assert (predicted == y).sum() == 144
    initial = [{"max_depth": depth} for depth in depths]
    search = MultiObjectiveSearchCV(
        tree, {"max_depth": depths}, n_iter=2, initial_params=initial, verbose=1
    ).fit(X, y)
    assert [member.params for member in search.pareto_front_] == [{"max_depth": 4}]
    assert search.best_params_ == {"max_depth": 4}
    assert search.cv_results_["rank_test_score"].tolist() == [1, 1]
    assert "front=1," in capsys.readouterr().err.split("\r")[-1]


def test_tiny_objectives_still_differ():
    tiny = Objective("tiny", lambda model, X, y: 1e-20 * (9 - model.max_depth))
    search = make_search(objectives=[tiny, "model_complexity"]).fit(X, y)
    assert [member.params["max_depth"] for member in search.pareto_front_] == [4, 2, 1]
