"""Small data, estimators and searches that the tests of the tuner share."""

from types import SimpleNamespace
from typing import ClassVar

import numpy as np
from sklearn.datasets import make_classification
from sklearn.model_selection import ParameterGrid
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV

X, y = make_classification(90, 6, n_informative=4, flip_y=0.1, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.1, 3, len(y))
GROUPS = np.arange(len(y)) % 6
DEPTHS = {"max_depth": [1, 2, 4]}

# A test that wrote to these would spoil the later ones.
for shared in (X, y, WEIGHTS, GROUPS):
    shared.setflags(write=False)


class LoggedTree(DecisionTreeClassifier):
    log: ClassVar[list] = []

    def fit(self, X, y, sample_weight=None, check_input=True):
        entry = SimpleNamespace(model=self, X=X, y=y, weights=sample_weight)
        self.log.append(entry)
        return super().fit(X, y, sample_weight, check_input)


def tree(**params):
    return LoggedTree(random_state=0, **params)


def make_search(estimator=None, space=DEPTHS, **arguments):
    """Return a quick search. Unless `n_iter` is given, it covers the whole grid."""
    if "n_iter" not in arguments:
        arguments["n_iter"] = len(ParameterGrid(space))
    arguments = {"cv": 2, "strategy": "asmiga", "random_state": 0} | arguments
    estimator = tree() if estimator is None else estimator
    return MultiObjectiveSearchCV(estimator, space, **arguments)


def assert_same_results(search, oracle):
    """Check every column of a scikit-learn search, times aside, matching on params."""
    ours, theirs = search.cv_results_, oracle.cv_results_
    assert len(ours["params"]) == len(theirs["params"])
    rows = [ours["params"].index(params) for params in theirs["params"]]
    for name in theirs.keys() - {"params"}:
        column = ours[name][rows]
        assert (type(column), column.dtype) == (type(theirs[name]), theirs[name].dtype)
        if name.startswith("param_"):
            assert column.tolist() == theirs[name].tolist()
        elif not name.endswith("_time"):
            np.testing.assert_allclose(column, theirs[name], atol=1e-12, err_msg=name)
