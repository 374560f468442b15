"""Models that between them use every part of a header."""

import importlib.util
import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble, linear_model, preprocessing
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import CompactClassifier, CompactRegressor

NUMBERS = 4
LIGHTGBM = {"verbose": -1, "n_jobs": 1, "min_child_samples": 5}
FEW = {"n_estimators": 6, "random_state": 0}
TEXTS = ["town", "plan"]


def numbers(n_rows=200, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, NUMBERS)).round(2)
    return X, X[:, 0] + X[:, 1] * X[:, 2] + rng.normal(0, 0.5, n_rows)


def frame(n_rows, seed):
    rng = np.random.default_rng(seed)
    X, signal = numbers(n_rows, seed)
    X = pd.DataFrame(X, columns=list("abcd"))
    X["floor"] = rng.choice([3, 10, 20, 21 + seed], n_rows)
    X["town"] = rng.choice(["Oslo", "Köln", "None", f"town {seed}"], n_rows)
    X["plan"] = rng.choice(["basic", "pro"], n_rows)
    for name in ("b", "town"):
        X.loc[rng.random(n_rows) < 0.15, name] = np.nan
    return X, signal + 2 * (X["town"] == "Köln") - X["town"].isna() + (X["floor"] == 10)


def categories(n_rows, seed):
    X, signal = frame(n_rows, seed)
    return X.astype(dict.fromkeys([*TEXTS, "floor"], "category")), signal


def encoded(encoder, model):
    scaled = make_pipeline(
        SimpleImputer(add_indicator=True), preprocessing.StandardScaler()
    )
    parts = (encoder, [*TEXTS, "floor"]), (scaled, list("dab"))
    return make_pipeline(make_column_transformer(*parts, sparse_threshold=0), model)


def _xgboost():
    from xgboost import XGBClassifier

    return XGBClassifier(n_estimators=4, max_depth=3, n_jobs=1, missing=0.5)


def _catboost():
    from catboost import CatBoostClassifier

    return CatBoostClassifier(
        6, depth=3, verbose=0, thread_count=1, allow_writing_files=False
    )


def _steps():
    union = make_union(
        preprocessing.PowerTransformer(),
        preprocessing.Normalizer(),
        preprocessing.Normalizer("max"),
        preprocessing.Binarizer(threshold=0.3),
        preprocessing.MinMaxScaler(clip=True),
        preprocessing.KBinsDiscretizer(3, strategy="uniform", encode="onehot-dense"),
        "passthrough",
    )
    return make_pipeline(union, SelectKBest(k=30), linear_model.LogisticRegression())


FOREST = ensemble.RandomForestClassifier(10, random_state=0)
LINEAR = linear_model.LogisticRegression()
ONE_HOT = preprocessing.OneHotEncoder(handle_unknown="ignore")
ORDINAL = preprocessing.OrdinalEncoder(
    handle_unknown="use_encoded_value", unknown_value=-1, encoded_missing_value=-2
)
# The model or the function that makes it, its number of classes, and its data.
MODELS = {
    "forest": (FOREST, 2, numbers),
    "votes": (ensemble.ExtraTreesClassifier(**FEW), 3, numbers),
    "lightgbm": (LGBMClassifier(**FEW, **LIGHTGBM), 3, categories),
    "poisson": (LGBMRegressor(objective="poisson", **FEW, **LIGHTGBM), 0, numbers),
    "histogram": (ensemble.HistGradientBoostingClassifier(max_iter=5), 2, categories),
    "boosting": (ensemble.GradientBoostingClassifier(**FEW), 2, numbers),
    "catboost": (_catboost, 3, numbers),
    "xgboost": (_xgboost, 2, numbers),
    "compact": (
        CompactClassifier(LGBMClassifier(**FEW, **LIGHTGBM), max_size=200),
        2,
        categories,
    ),
    "compact_forest": (CompactClassifier(FOREST), 2, numbers),
    "compact_network": (
        CompactRegressor(
            MLPRegressor(hidden_layer_sizes=5, max_iter=5, random_state=0)
        ),
        0,
        numbers,
    ),
    "network": (MLPClassifier((5, 4), "tanh", max_iter=5, random_state=0), 3, numbers),
    "imputed": (encoded(ONE_HOT, LGBMClassifier(**FEW, **LIGHTGBM)), 2, frame),
    "scaled_compact": (encoded(ONE_HOT, CompactClassifier(FOREST)), 2, frame),
    "one_hot": (encoded(ONE_HOT, LINEAR), 3, frame),
    "target": (encoded(preprocessing.TargetEncoder(), LinearSVC()), 2, frame),
    "ordinal": (
        encoded(ORDINAL, DecisionTreeRegressor(max_depth=5, random_state=0)),
        0,
        frame,
    ),
    "shares": (
        linear_model.SGDClassifier("log_loss", alpha=0.1, random_state=0),
        3,
        numbers,
    ),
    "steps": (_steps, 2, numbers),
    "logarithm": (
        TransformedTargetRegressor(
            linear_model.Ridge(), func=np.log1p, inverse_func=np.expm1
        ),
        0,
        numbers,
    ),
    "first_class": (
        FixedThresholdClassifier(FOREST, threshold=0.2, pos_label="a"),
        2,
        numbers,
    ),
    "second_class": (FixedThresholdClassifier(FOREST, threshold=0.3), 2, numbers),
    "on_scores": (
        FixedThresholdClassifier(LinearSVC(), threshold=0.2, pos_label="a"),
        2,
        numbers,
    ),
    "sigmoid": (CalibratedClassifierCV(encoded(ONE_HOT, LinearSVC()), cv=2), 3, frame),
    "isotonic": (
        FixedThresholdClassifier(
            CalibratedClassifierCV(LINEAR, method="isotonic", cv=2), threshold=0.4
        ),
        2,
        numbers,
    ),
    "constant": (DecisionTreeClassifier(min_samples_leaf=150), 2, numbers),
}


def fitted(name):
    """Return a model, its rows and new rows, or None if its library is missing."""
    model, n_classes, data = MODELS[name]
    if name.endswith("boost") and not importlib.util.find_spec(name):
        return None
    X, signal = data(200, 0)
    cuts = {0: None, 2: [0], 3: [-0.5, 0.7]}[n_classes]
    y = np.array(list("abc"))[np.digitize(signal, cuts)] if cuts else abs(signal)
    model = model() if callable(model) else clone(model)
    with warnings.catch_warnings(action="ignore"):
        model.fit(X, y == "b" if name == "xgboost" else y)
    return model, X, data(40, 1)[0]
