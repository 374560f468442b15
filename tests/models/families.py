"""Draw a model of a family that has submodels, with unusual settings and data."""

import importlib
import importlib.util
from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from asmiga_tune import CompactClassifier, CompactRegressor
from asmiga_tune._models.losses import loss_of

_CATBOOST_COUNTS = {"leaf_estimation_iterations": 1, "max_ctr_complexity": 1}


class Family(NamedTuple):
    """A family's settings. Those in a list of dicts are drawn independently."""

    module: str
    count: str
    fixed: dict
    unusual: list[dict]
    of_classifiers: list[dict] = ()
    of_regressors: list[dict] = ()
    # What it needs for a categorical column and missing values, if it takes them.
    for_categories: dict | None = None


_FOREST = Family(
    "sklearn.ensemble",
    "n_estimators",
    {"max_leaf_nodes": 12},
    [
        {"bootstrap": True, "max_samples": 0.6},
        {"ccp_alpha": 0.002},
        {"warm_start": True},
    ],
    [{"class_weight": "balanced_subsample"}, {"class_weight": "balanced"}],
    [{"criterion": "poisson"}],
)
FAMILIES = {
    "RandomForest": _FOREST,
    "ExtraTrees": _FOREST,
    "Bagging": Family(
        "sklearn.ensemble",
        "n_estimators",
        {},
        [{"max_features": 0.6}, {"bootstrap_features": True}, {"max_samples": 0.5}],
    ),
    "AdaBoost": Family(
        "sklearn.ensemble",
        "n_estimators",
        {},
        [{"learning_rate": 0.3}],
        of_regressors=[{"loss": "square"}],
    ),
    "GradientBoosting": Family(
        "sklearn.ensemble",
        "n_estimators",
        {"learning_rate": 0.5},
        [{"subsample": 0.6}, {"n_iter_no_change": 2}, {"init": "zero"}],
        of_regressors=[{"loss": "huber"}, {"loss": "quantile"}],
    ),
    "HistGradientBoosting": Family(
        "sklearn.ensemble",
        "max_iter",
        {"learning_rate": 0.3, "max_leaf_nodes": 6},
        [
            {"early_stopping": True},
            {"early_stopping": True, "validation_fraction": None},
            {"n_iter_no_change": 2},
            {"max_features": 0.5},
            {"interaction_cst": "pairwise"},
        ],
        [{"early_stopping": True, "scoring": "accuracy"}, {"class_weight": "balanced"}],
        [
            {"early_stopping": True, "scoring": "r2"},
            {"loss": "poisson"},
            {"loss": "quantile", "quantile": 0.8},
        ],
        for_categories={},
    ),
    "LGBM": Family(
        "lightgbm",
        "n_estimators",
        {"n_jobs": 1, "verbose": -1, "num_leaves": 6},
        [
            {"subsample": 0.7, "subsample_freq": 2},
            {"colsample_bytree": 0.5, "extra_trees": True},
            {"boosting_type": "dart"},
            {"linear_tree": True},
            {"min_split_gain": 5.0},
            {"boost_from_average": False},
        ],
        [{"class_weight": "balanced"}],
        [{"objective": "poisson"}, {"objective": "l1"}, {"reg_sqrt": True}],
        for_categories={},
    ),
    "XGB": Family(
        "xgboost",
        "n_estimators",
        {"n_jobs": 1, "max_depth": 3},
        [
            {"subsample": 0.7},
            {"colsample_bynode": 0.5, "num_parallel_tree": 2},
            {"booster": "dart", "rate_drop": 0.3},
            {"tree_method": "approx"},
            {"gamma": 5.0},
        ],
        [{"max_delta_step": 1}],
        [{"objective": "count:poisson"}, {"objective": "reg:absoluteerror"}],
        for_categories={"enable_categorical": True},
    ),
    "CatBoost": Family(
        "catboost",
        "iterations",
        {"thread_count": 1, "verbose": 0, "allow_writing_files": False, "depth": 3}
        | {"learning_rate": 0.2, **_CATBOOST_COUNTS},
        [
            {"counter_calc_method": "Full"},
            {"grow_policy": "Lossguide"},
            {"rsm": 0.6},
            {"model_shrink_rate": 0.1},
            {"bootstrap_type": "Bernoulli", "subsample": 0.7},
        ],
        [{"auto_class_weights": "Balanced"}],
        [{"loss_function": "Poisson"}, {"loss_function": "MAE"}],
        for_categories={"cat_features": ("kind",)},
    ),
}
INSTALLED = [
    name
    for name, family in FAMILIES.items()
    if importlib.util.find_spec(family.module.partition(".")[0])
]


class Example(NamedTuple):
    """An unfitted model, its name for the count, and the arguments of its `fit`."""

    model: object
    count: str
    X: pd.DataFrame
    y: np.ndarray
    arguments: dict

    def __repr__(self):
        shown = self.model.get_params()
        return f"{self.model!r} {shown} on {list(self.X)} with {list(self.arguments)}"


def table(task, n_rows, has_categories):
    """Return rows and a target. That of a regression is a count that starts with 0."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, 4)), columns=list("abcd"))
    kinds = rng.integers(12, size=n_rows)
    signal = X["a"] + X["b"] * X["c"] + kinds % 3 - 1 + rng.normal(size=n_rows) / 2
    if has_categories:
        X["kind"] = pd.Categorical([f"kind {k}" for k in kinds])
        X.loc[::9, "b"] = np.nan
    if task == "regression":
        return X, np.r_[0, rng.poisson(np.exp(signal.clip(-2, 2)))[1:]].astype(float)
    return X, np.digitize(signal, [0.3] if task == "binary" else [-0.5, 0.8])


@st.composite
def examples(draw, name, n_rows=240, wraps=True, compact=False):
    family = FAMILIES[name]
    task = draw(st.sampled_from(["regression", "binary", "multiclass"]))
    is_regression = task == "regression"
    params = {"random_state": 0, **family.fixed}
    own = family.of_regressors if is_regression else family.of_classifiers
    options = st.sampled_from([*own, *family.unusual])
    for settings in draw(st.lists(options, min_size=1, max_size=3)):
        params |= settings
    has_categories = family.for_categories is not None and draw(st.booleans())
    params |= family.for_categories if has_categories else {}
    kind = name + ("Regressor" if is_regression else "Classifier")
    model = getattr(importlib.import_module(family.module), kind)(**params)
    X, y = table(task, n_rows, has_categories)
    weights = np.random.default_rng(1).uniform(0.5, 2, n_rows)
    arguments = {"sample_weight": weights} if draw(st.booleans()) else {}
    count = family.count
    if compact:
        loss = loss_of(model, arguments)
        can_regrow = loss.obstacle is None and loss.can_regrow
        methods = ["auto", "cut", *["regrow"] * can_regrow]
        model = (CompactRegressor if is_regression else CompactClassifier)(
            model,
            bits=draw(st.sampled_from([3, 8])),
            method=draw(st.sampled_from(methods)),
            penalty=draw(st.sampled_from([1, 100])),
        )
        count = f"estimator__{count}"
    prefix = ""
    wrapper = draw(st.sampled_from(["none", "pipeline", "own"])) if wraps else "none"
    if wrapper == "pipeline":
        model = Pipeline([("same", FunctionTransformer()), ("model", model)])
        prefix = "model__"
        arguments = {prefix + key: value for key, value in arguments.items()}
    elif wrapper == "own" and task == "binary" and not arguments:
        model = FixedThresholdClassifier(model, threshold=0.3)
        prefix = "estimator__"
    elif wrapper == "own" and is_regression:
        model = TransformedTargetRegressor(model, func=np.log1p, inverse_func=np.expm1)
        prefix = "regressor__"
    return Example(model, prefix + count, X, y, arguments)
