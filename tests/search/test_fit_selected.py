import pickle

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import KNeighborsClassifier

from tests.searches import GROUPS, WEIGHTS, X, make_search, tree, y

NODES = {"objectives": ["accuracy", "model_complexity"], "refit": False}


@pytest.fixture(scope="module")
def search():
    return make_search(**NODES).fit(X, y)


def test_it_fits_one_model_and_leaves_the_search_unchanged(search, fits):
    before = pickle.dumps(search)
    model = search.fit_selected(X, y, select={"where": "model_complexity <= 3"})
    assert [len(fit.X) for fit in fits] == [len(X)]
    assert model.tree_.node_count == 3
    expected = tree(max_depth=1).fit(X, y).predict_proba(X)
    np.testing.assert_array_equal(model.predict_proba(X), expected)
    assert pickle.dumps(search) == before


@pytest.mark.parametrize(
    "rule",
    [True, "model_complexity", "knee", "one_se", {"within": 0.2}, lambda results: 1],
)
def test_it_chooses_as_refit_does(search, rule):
    oracle = make_search(**NODES | {"refit": rule}).fit(X, y)
    depth = oracle.best_estimator_.max_depth
    assert search.fit_selected(X, y, rule).max_depth == depth
    assert oracle.fit_selected(X, y).max_depth == depth


def test_an_unpickled_search_takes_a_candidate_and_keeps_its_estimator(search):
    copy = pickle.loads(pickle.dumps(search)).set_params(estimator__max_features=1)
    for member in search.pareto_front_:
        model = copy.fit_selected(X, y, member)
        assert model.get_params() == tree(**member.params).get_params()


def test_a_candidate_of_another_search_is_refused(search):
    other = make_search(space={"max_depth": [9]}, **NODES).fit(X, y)
    with pytest.raises(ValueError, match="not a candidate of this search"):
        search.fit_selected(X, y, other.pareto_front_[0])


@pytest.mark.parametrize("as_candidate", [False, True])
def test_a_model_that_outgrows_a_limit_is_passed_over(as_candidate):
    space = {"max_depth": [1, None]}
    fitted = make_search(space=space, **NODES).fit(X, y)
    on_folds = fitted.cv_results_["mean_test_model_complexity"].max()
    assert tree().fit(X, y).tree_.node_count > on_folds
    limit = f"model_complexity <= {on_folds}"
    if as_candidate:
        fitted.set_params(constraints=[limit]).fit(X, y)
    select = fitted.pareto_front_[0] if as_candidate else {"where": limit}
    with pytest.warns(UserWarning, match="is returned, as others were passed over"):
        assert fitted.fit_selected(X, y, select).max_depth == 1


def test_it_raises_if_every_model_outgrows_the_limit():
    fitted = make_search(KNeighborsClassifier(), {"n_neighbors": [3]}, **NODES).fit(
        X, y
    )
    with pytest.raises(ValueError, match="model_complexity is 90, which breaks"):
        fitted.fit_selected(X, y, {"where": "model_complexity <= 50"})


def test_arguments_of_fit_reach_the_model(routing, fits):
    estimator = tree().set_fit_request(sample_weight=True) if routing else tree()
    fitted = make_search(estimator, **NODES).fit(X, y)
    extra = {} if routing else {"groups": GROUPS}
    fitted.fit_selected(X, y, sample_weight=WEIGHTS, **extra)
    np.testing.assert_array_equal(fits[-1].weights, WEIGHTS)


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"where": "model_complexity <= 1"}, "model_complexity runs from 3 to"),
        ("model_complexity <= 3", "select={'where': 'model_complexity <= 3'}"),
        ({"were": "x"}, "select has the unknown key 'were'. Did you mean 'where'"),
        (0, "select must be True, a member of pareto_front_"),
        (False, "select=False makes no choice"),
    ],
)
def test_a_bad_selection_raises_before_any_fit(search, select, message, fits):
    with pytest.raises((TypeError, ValueError), match=message):
        search.fit_selected(X, y, select)
    assert not fits


def test_it_needs_a_fitted_search():
    with pytest.raises(NotFittedError):
        make_search().fit_selected(X, y)


def test_a_looser_limit_warns_that_the_constraint_still_applies():
    limited = make_search(constraints="model_complexity <= 3", **NODES).fit(X, y)
    with pytest.warns(UserWarning, match="cannot loosen .*'model_complexity <= 3'"):
        model = limited.fit_selected(X, y, {"where": "model_complexity <= 99"})
    assert model.tree_.node_count == 3


def test_a_percentage_without_its_sign_warns(search):
    with pytest.warns(UserWarning, match="at most 1.* write 'accuracy <= 0.99'"):
        search.fit_selected(X, y, {"where": "accuracy <= 99"})
