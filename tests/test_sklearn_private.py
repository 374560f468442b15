"""A later scikit-learn, with one private name gone, is made by removing the name."""

import sys

import pandas as pd
import pytest
import sklearn.utils
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.svm import SVC

from asmiga_tune import Objective
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._models.interface import complexity as model_complexity
from tests.searches import WEIGHTS, X, make_search, y

SCORER = type(make_scorer(accuracy_score))


def hide(monkeypatch, cls, name):
    """Remove a method for this package alone, as scikit-learn itself calls it."""
    owner = next(c for c in cls.__mro__ if name in vars(c))
    real = getattr(owner, name)

    def renamed(self):
        if sys._getframe(1).f_globals["__name__"].startswith("asmiga_tune"):
            raise AttributeError(name)
        return real(self)

    monkeypatch.setattr(owner, name, renamed)


def scores(search):
    table = search.cv_results_
    return {name: list(table[name]) for name in table if name.startswith("split")}


@pytest.mark.parametrize("replacement", [None, lambda data: data])
@pytest.mark.parametrize(
    "data",
    [X, X.tolist(), sparse.csr_array(X), pd.DataFrame(X, index=range(90, 0, -1))],
    ids=["array", "list", "sparse", "frame"],
)
def test_folds_are_cut_without_safe_indexing(data, replacement, monkeypatch):
    expected = scores(make_search().fit(data, y, sample_weight=WEIGHTS))
    if replacement is None:
        monkeypatch.delattr(sklearn.utils, "_safe_indexing")
    else:
        monkeypatch.setattr(sklearn.utils, "_safe_indexing", replacement)
    with pytest.warns(UserWarning, match="can be split into folds"):
        search = make_search().fit(data, y, sample_weight=WEIGHTS)
    assert scores(search) == expected


def test_a_kernel_is_cut_without_safe_indexing(monkeypatch):
    search = make_search(SVC(kernel="precomputed"), {"C": [1]})
    expected = scores(search.fit(X @ X.T, y))
    monkeypatch.delattr(sklearn.utils, "_safe_indexing")
    with pytest.warns(UserWarning, match="can be split into folds"):
        assert scores(search.fit(X @ X.T, y)) == expected


@pytest.mark.filterwarnings("ignore:The scoring plain=")
@pytest.mark.parametrize(
    "scoring",
    [None, {"f1": "f1", "plain": make_scorer(lambda y, y_pred: (y == y_pred).mean())}],
)
def test_weights_reach_the_same_scorers_by_the_public_way(scoring, monkeypatch):
    search = make_search(scoring=scoring)
    expected = scores(search.fit(X, y, sample_weight=WEIGHTS))
    scorer = search.scorer_["f1"] if scoring else search.scorer_
    if "sample_weight" not in scorer.get_metadata_routing().score.requests:
        pytest.skip("This scikit-learn has no public way, and needs none.")
    hide(monkeypatch, type(scorer), "_accept_sample_weight")
    with pytest.warns(UserWarning, match="read from its metadata routing"):
        assert scores(search.fit(X, y, sample_weight=WEIGHTS)) == expected


def with_other_attributes(**arguments):
    scorer = make_scorer(accuracy_score, **arguments)
    scorer.__dict__ = {f"_new{name}": value for name, value in vars(scorer).items()}
    return scorer


def test_a_scorer_with_other_attributes_is_still_an_objective():
    with pytest.warns(UserWarning, match="direction of an Objective is not checked"):
        assert Objective("hits", with_other_attributes()).direction == "minimize"


def test_scorers_with_other_attributes_are_still_told_apart():
    one, other = with_other_attributes(), with_other_attributes(normalize=False)
    assert fingerprint(one) != fingerprint(other)


def test_trees_that_cannot_be_read_are_refused_with_a_remedy():
    model = HistGradientBoostingClassifier(max_iter=1).fit(X, y)
    del model._predictors
    with pytest.raises(TypeError, match=r"version of scikit-learn.*Objective\("):
        model_complexity(model)
