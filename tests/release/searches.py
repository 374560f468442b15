"""The searches behind the stored files.

The pickles name this module and its members, and a checkpoint's key holds their
bytecode. So this file must not be moved or edited, except to add to it.
"""

import numpy as np
from scipy.stats import loguniform, randint
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Categorical, Integer, MultiObjectiveSearchCV, Objective, Real

ROWS = np.arange(90, dtype=np.int64)
X = np.column_stack([ROWS * 7 % 13 / 4, ROWS * 5 % 11 / 4, ROWS * 3 % 7 / 4])
y = (ROWS * 7 % 13 + ROWS * 5 % 11 + ROWS % 4 > 12).astype(np.int64)
X_TRAIN, Y_TRAIN, X_NEW, Y_NEW = X[:60], y[:60], X[60:], y[60:]


class Prototypes(ClassifierMixin, BaseEstimator):
    """Keeps the first `n_rows` rows, and lets the near ones vote."""

    def __init__(self, n_rows=10, width=1.0, power=2, n_columns=3, shape="bell"):
        self.n_rows = n_rows
        self.width = width
        self.power = power
        self.n_columns = n_columns
        self.shape = shape

    def fit(self, X, y):
        if self.shape == "broken":
            raise ValueError("This shape cannot be fitted.")
        self.classes_, self.n_features_in_ = np.unique(y), X.shape[1]
        self.rows_ = X[: self.n_rows, : self.n_columns].copy()
        self.labels_ = y[: self.n_rows].copy()
        return self

    def transform(self, X):
        gaps = np.abs(X[:, None, : self.n_columns] - self.rows_) / self.width
        return (gaps**self.power).sum(axis=2)

    def inverse_transform(self, distances):
        return self.rows_[distances.argmin(axis=1)]

    def score_samples(self, X):
        return -self.transform(X).min(axis=1)

    def predict_proba(self, X):
        votes = (1 + self.transform(X)) ** (-4.0 if self.shape == "bell" else -2.0)
        sums = np.column_stack([votes @ (self.labels_ == c) for c in self.classes_])
        return (sums + 1e-9) / (sums + 1e-9).sum(axis=1, keepdims=True)

    def predict_log_proba(self, X):
        return np.log(self.predict_proba(X))

    def decision_function(self, X):
        return self.predict_proba(X)[:, 1] - 0.5

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def hits(model, X, y):
    return float(np.mean(model.predict(X) == y))


def hits_and_margin(model, X, y):
    margin = model.decision_function(X) * (2 * y - 1)
    return {"hits": hits(model, X, y), "margin": float(margin.mean())}


def n_numbers(model, X, y):
    return model.rows_.size


def is_small(params):
    return params["n_rows"] <= 36


def own_search(**changes):
    """A search of the user's own code, with a dimension of each kind."""
    search = MultiObjectiveSearchCV(
        Prototypes(),
        [
            {
                "n_rows": Integer(2, 40, log=True),
                "width": Real(0.2, 5, log=True),
                "power": Categorical([1, 2, 3], ordered=True),
                "n_columns": [1, 2, 3],
                "shape": Categorical(["bell", "tail"]),
            },
            {"n_rows": randint(2, 40), "width": loguniform(0.2, 5)},
        ],
        scoring={"hits": hits},
        objectives=["hits", Objective("numbers", n_numbers, log=True)],
        constraints=["hits >= 0.55", "model_size <= 1MB", is_small],
        cv=3,
        n_iter=16,
        random_state=0,
    )
    return search.set_params(**changes)


def library_search(**changes):
    """A search with no code of the user's, whose key is the same on every Python."""
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": Integer(1, 8),
            "ccp_alpha": Real(0, 0.05),
            "min_samples_leaf": [1, 3, 8],
            "criterion": Categorical(["gini", "entropy"]),
        },
        objectives=["accuracy", "model_complexity"],
        constraints=["model_size <= 1MB"],
        cv=KFold(3, shuffle=True, random_state=0),
        n_iter=8,
        random_state=0,
    )
    return search.set_params(**changes)


def pickled_searches():
    """The searches that were fitted and pickled, by name."""
    return {
        "search": own_search(
            refit="knee", refit_front=True, racing=True, return_train_score=True
        ),
        "search_with_scorer_names": own_search(
            scoring=["accuracy", "neg_log_loss", "roc_auc"],
            objectives=["accuracy", "neg_log_loss", "model_size"],
            constraints=["roc_auc > 0.5", "predict_latency < 10s", "fit_time < 60s"],
            refit={"where": "accuracy >= 0.6", "weights": [2, 1, 1]},
            refit_front=True,
        ),
        "search_with_failures": own_search(
            param_distributions={"n_rows": [4, 12, 30], "shape": ["bell", "broken"]},
            scoring=hits_and_margin,
            objectives=["margin", "model_size"],
            constraints=None,
            n_iter=6,
            refit="hits",
            refit_front=True,
        ),
    }


def evaluate(x):
    """Return two objectives and a constraint, by arithmetic that rounds alike."""
    rest = sum(value * value for value in x[1:].tolist())
    return [x[0] + rest, (1 - x[0]) * (1 - x[0]) + rest], [0.1 - x[0]]
