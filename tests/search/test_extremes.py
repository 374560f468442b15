"""Arguments beyond what Python's floats and stack hold, and searches with no best."""

from functools import reduce

import pytest
from scipy.stats import uniform

from asmiga_tune import Categorical, Integer, MultiObjectiveSearchCV, Real
from tests.searches import X, make_search, tree, y

HUGE = 10**5000
BEST = ["best_estimator_", "best_params_", "best_index_", "best_score_"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "name",
    [
        *("n_iter", "n_iter_no_change", "tol", "time_budget", "fit_timeout"),
        *("error_score", "cv", "confidence", "verbose"),
    ],
)
def test_a_number_beyond_floats_is_refused_with_the_limit(name, sign, fits):
    with pytest.raises(ValueError, match=rf"^{name} has an integer beyond ±1.8e\+308"):
        make_search(**{name: sign * HUGE}).fit(X, y)
    assert not fits


@pytest.mark.parametrize(
    "values",
    [[1, HUGE], range(1, HUGE), {"low": 1, "high": HUGE}, Categorical([None, HUGE])],
    ids=["list", "range", "dict", "choices"],
)
def test_so_is_one_in_a_space(values):
    with pytest.raises(ValueError, match="param_distributions has an integer beyond"):
        make_search(space={"max_depth": values}, n_iter=2).fit(X, y)


@pytest.mark.parametrize("kind", [Integer, Real])
def test_so_is_the_end_of_a_range(kind):
    with pytest.raises(ValueError, match="high has an integer beyond"):
        kind(1, HUGE)


@pytest.mark.parametrize(
    "wrap", [lambda x: [x], lambda x: {"choices": [x]}, lambda x: Categorical([x])]
)
def test_a_deep_space_is_refused_with_the_limit(wrap):
    deep = reduce(lambda inner, _: wrap(inner), range(3000), [1, 2])
    with pytest.raises(ValueError, match="nested more than 100 levels"):
        make_search(space={"max_depth": deep}, n_iter=2).fit(X, y)


def test_a_list_that_contains_itself_is_refused():
    values = [uniform()]
    values += [values, values]
    with pytest.raises(ValueError, match="contains itself"):
        make_search(space={"ccp_alpha": values}, n_iter=2).fit(X, y)


@pytest.mark.parametrize("refit", [True, False])
def test_the_best_attributes_repeat_why_there_is_none(refit):
    search = make_search(constraints="model_size <= 10", refit=refit)
    with pytest.warns(UserWarning, match="model_size") as caught:
        search.fit(X, y)
    for name in BEST:
        assert not hasattr(search, name)
        with pytest.raises(AttributeError, match=f"There is no {name}") as error:
            getattr(search, name)
        assert str(caught[-1].message) in str(error.value)


def test_other_missing_attributes_keep_their_errors():
    search = make_search(refit=False)
    with pytest.raises(AttributeError, match="has no attribute 'best_estimator_'"):
        _ = search.best_estimator_
    search.fit(X, y)
    for name in ("best_estimator_", "classes_"):
        with pytest.raises(AttributeError, match="refit=False"):
            getattr(search, name)
    with pytest.raises(AttributeError, match="has no attribute 'best'"):
        _ = search.best


def test_an_own_space_whose_candidates_score_alike_gets_a_warning():
    space = {"min_impurity_decrease": Real(5, 9)}
    with pytest.warns(UserWarning, match="All the 6 candidates have the same score"):
        MultiObjectiveSearchCV(tree(), space, n_iter=6, cv=2, random_state=0).fit(X, y)
