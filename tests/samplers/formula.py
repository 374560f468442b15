"""Searches over a model whose fit is a formula, so that the true front is known."""

import functools

import numpy as np
from sklearn.base import BaseEstimator

from asmiga_tune import MultiObjectiveSearchCV, Objective, Real

CUBE = {name: Real(0, 1) for name in "abcd"}


class Formula(BaseEstimator):
    """`X` holds each row's fold number, so that a measure can vary by fold."""

    def __init__(self, a=0.0, b=0.0, c=0.0, d=0.0, kind="plain", fails_above=np.inf):
        self.a, self.b, self.c, self.d = a, b, c, d
        self.kind, self.fails_above = kind, fails_above

    def fit(self, X, y=None):
        if self.b > self.fails_above:
            raise ValueError("b is too large")
        return self


def error(model, X=None, y=None):
    """On the front, b, c and d are 0.3, and the error is 1 - sqrt(a)."""
    off = sum((value - 0.3) ** 2 for value in (model.b, model.c, model.d))
    return 1 - np.sqrt(model.a) + 3 * off


def cost(model, X=None, y=None):
    return np.exp(model.a)


ERROR, COST = Objective("error", error), Objective("cost", cost, log=True)


def parameter(name, **options):
    return Objective(name, functools.partial(_read, name), **options)


def _read(name, model, X, y):
    return getattr(model, name)


def run(space=CUBE, model=None, objectives=(ERROR, COST), n_folds=1, **options):
    folds = [([fold], [fold]) for fold in range(n_folds)]
    options = {"n_iter": 40, "random_state": 0, "refit": False} | options
    search = MultiObjectiveSearchCV(
        model or Formula(), space, objectives=objectives, cv=folds, **options
    )
    return search.fit(np.arange(n_folds)[:, None])


def column(search, name):
    return np.array([params[name] for params in search.cv_results_["params"]])
