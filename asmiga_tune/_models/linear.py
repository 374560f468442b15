"""Linear models, naive Bayes and discriminant analysis."""

import math
from typing import Any

from sklearn.base import is_classifier

from asmiga_tune._models.interface import is_a
from asmiga_tune._models.ranges import (
    NOMINAL_COLUMNS,
    Ranges,
    decades,
    default_ranges,
    nothing,
    up_to,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Real

default_ranges.register(
    "ARDRegression",
    "BayesianRidge",
    "DummyClassifier",
    "DummyRegressor",
    "LarsCV",
    "LassoLarsIC",
    "LinearModelCV",
    "LinearRegression",
    "LogisticRegressionCV",
    "RidgeCV",
    "RidgeClassifierCV",
)(nothing)


@default_ranges.register("LogisticRegression")
def _logistic_ranges(model: Any, data: TrainingData) -> Ranges:
    # From scikit-learn 1.8, `l1_ratio` alone chooses the penalty.
    penalty = getattr(model, "penalty", "deprecated")
    # From 1.10, `alpha` replaces `C` as its inverse, unless the user still sets `C`.
    name, no_penalty = ("alpha", 0) if model.C == "deprecated" else ("C", math.inf)
    if penalty is None or getattr(model, name) == no_penalty:
        return {}
    units = data.weight if name == "alpha" else 1 / data.weight
    ranges: Ranges = {name: decades(1e-3, 1e3, units)}
    if model.solver == "saga" and penalty in ("deprecated", "elasticnet"):
        ranges["l1_ratio"] = Real(0.0, 1.0)
    elif model.solver in ("liblinear", "saga") and not model.dual:
        is_ratio = penalty == "deprecated"
        ranges |= {"l1_ratio": [0.0, 1.0]} if is_ratio else {"penalty": ["l1", "l2"]}
    return ranges


@default_ranges.register("Ridge", "RidgeClassifier")
def _ridge_ranges(model: Any, data: TrainingData) -> Ranges:
    return {"alpha": decades(1e-3, 1e4, data.weight)}


@default_ranges.register("Lasso", "LassoLars", "MultiTaskLasso")
def _lasso_ranges(model: Any, data: TrainingData) -> Ranges:
    return {"alpha": decades(1e-4, 3, data.target_scale)}


@default_ranges.register("ElasticNet", "MultiTaskElasticNet")
def _elastic_net_ranges(model: Any, data: TrainingData) -> Ranges:
    # Its L2 part does not scale with the target, so the low end stays low.
    scale = data.target_scale or 1
    alpha = decades(1e-4 * min(scale, 1), 3 * scale)
    return {"alpha": alpha, "l1_ratio": Real(0.05, 1.0)}


@default_ranges.register("Lars", "OrthogonalMatchingPursuit")
def _pursuit_ranges(model: Any, data: TrainingData) -> Ranges:
    if getattr(model, "tol", None) is not None:
        return {}  # It overrides the count.
    most = min(data.n_columns or NOMINAL_COLUMNS, data.n_rows or NOMINAL_COLUMNS)
    return {"n_nonzero_coefs": up_to(most)}


@default_ranges.register(
    "GammaRegressor",
    "HuberRegressor",
    "PoissonRegressor",
    "QuantileRegressor",
    "TweedieRegressor",
)
def _penalty_ranges(model: Any, data: TrainingData) -> Ranges:
    # The others divide their loss by the sum of the weights.
    units = data.weight if is_a(model, "HuberRegressor") else 1
    return {"alpha": decades(1e-5, 10, units)}


@default_ranges.register("SGDClassifier", "SGDRegressor", "Perceptron")
def _sgd_ranges(model: Any, data: TrainingData) -> Ranges:
    if model.penalty is None:
        return {}
    high = 0.1 if is_classifier(model) else 1
    ranges: Ranges = {"alpha": decades(1e-6, high, data.weight)}
    if model.penalty == "elasticnet":
        return ranges | {"l1_ratio": Real(0.0, 1.0)}
    return ranges | {"penalty": ["l1", "l2"]}


@default_ranges.register("_BaseDiscreteNB")
def _smoothing_ranges(model: Any, data: TrainingData) -> Ranges:
    return {"alpha": decades(1e-3, 100, data.weight)}


@default_ranges.register("GaussianNB")
def _variance_ranges(model: Any, data: TrainingData) -> Ranges:
    return {"var_smoothing": decades(1e-12, 1)}


@default_ranges.register("LinearDiscriminantAnalysis")
def _shrinkage_ranges(model: Any, data: TrainingData) -> Ranges:
    can_shrink = model.solver != "svd" and model.covariance_estimator is None
    return {"shrinkage": decades(1e-4, 1)} if can_shrink else {}
