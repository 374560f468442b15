"""Settings that change how a model predicts. Each file is run on rows it never saw."""

import numpy as np
import pytest
from sklearn import ensemble, linear_model, preprocessing
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import (
    ColumnTransformer,
    TransformedTargetRegressor,
    make_column_transformer,
)
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import export_onnx
from asmiga_tune._models.interface import submodel
from tests.export.cases import as_categories, prepared, share_differing, table, target

lightgbm = pytest.importorskip("lightgbm")
xgboost = pytest.importorskip("xgboost")
catboost = pytest.importorskip("catboost")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

FRAME, SIGNAL = table(1600)
NUMBERS = FRAME.select_dtypes("number")
FILLED = NUMBERS.fillna(1)
NEW_TOWNS = FRAME.assign(town=FRAME["town"].mask(FRAME.index > 1500, "new town"))
LINEAR = linear_model.LogisticRegression()
FOREST = ensemble.RandomForestClassifier(10, random_state=0)
QUIET = {"verbose": 0, "allow_writing_files": False}


def check(model, X, task=None):
    task = task or ("binary" if is_classifier(model) else "regression")
    y = target(SIGNAL, task) if is_classifier(model) else abs(SIGNAL) + 0.1
    compare(clone(model).fit(X[:600], y[:600]), X)


def compare(model, X):
    assert share_differing(export_onnx(model, X[:600]), model, X[600:]) <= 0.002


def light(**params):
    return lightgbm.LGBMRegressor(n_estimators=10, verbose=-1, **params)


@pytest.mark.parametrize(
    "model",
    [
        light(objective="poisson"),
        light(reg_sqrt=True),
        light(zero_as_missing=True),
        light(use_missing=False),
        light(boosting_type="rf", subsample=0.5, subsample_freq=1),
        light(boosting_type="dart"),
        light(min_child_samples=1000),
        lightgbm.LGBMClassifier(n_estimators=10, sigmoid=0.5, verbose=-1),
        xgboost.XGBRegressor(n_estimators=10, objective="reg:gamma"),
        xgboost.XGBRegressor(n_estimators=10, booster="dart", rate_drop=0.3),
        xgboost.XGBRegressor(n_estimators=10, tree_method="exact", gamma=5),
        xgboost.XGBRFClassifier(n_estimators=10),
        xgboost.XGBRegressor(n_estimators=10, objective="survival:cox"),
        xgboost.XGBClassifier(n_estimators=10, objective="binary:logitraw"),
        xgboost.XGBClassifier(n_estimators=10, objective="binary:hinge"),
        xgboost.XGBClassifier(n_estimators=10, objective="multi:softmax", num_class=2),
        lightgbm.LGBMClassifier(objective="cross_entropy_lambda", verbose=-1),
        catboost.CatBoostClassifier(10, loss_function="MultiClass", **QUIET),
        catboost.CatBoostClassifier(10, loss_function="MultiClassOneVsAll", **QUIET),
        catboost.CatBoostRegressor(10, loss_function="Poisson", **QUIET),
        catboost.CatBoostClassifier(
            10, grow_policy="Lossguide", nan_mode="Max", **QUIET
        ),
        ensemble.HistGradientBoostingRegressor(loss="poisson", max_iter=10),
        ensemble.HistGradientBoostingClassifier(categorical_features=["visits"]),
        ensemble.HistGradientBoostingClassifier(early_stopping=True, random_state=0),
        TransformedTargetRegressor(light(), func=np.log1p, inverse_func=np.expm1),
        GridSearchCV(light(), {"num_leaves": [4]}, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_models_that_take_missing_values(model):
    check(model, NUMBERS)


@pytest.mark.parametrize(
    "model",
    [
        ensemble.GradientBoostingClassifier(loss="exponential", n_estimators=10),
        ensemble.GradientBoostingRegressor(n_iter_no_change=2, random_state=0),
        ensemble.AdaBoostClassifier(n_estimators=5, random_state=0),
        xgboost.XGBRegressor(n_estimators=10, missing=1),
        linear_model.RidgeClassifier(),
        linear_model.Lasso(0.01),
        linear_model.PoissonRegressor(),
        GaussianNB(),
        LinearDiscriminantAnalysis(),
        CalibratedClassifierCV(LINEAR),
        make_pipeline(preprocessing.MinMaxScaler(), "passthrough", FOREST),
        make_pipeline(preprocessing.RobustScaler(copy=False), PCA(2), light()),
        make_pipeline(preprocessing.PolynomialFeatures(), SelectKBest(k=4), FOREST),
        make_pipeline(preprocessing.Normalizer(), LINEAR),
        make_pipeline(
            make_union(preprocessing.FunctionTransformer(np.sqrt), "passthrough"),
            light(),
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_models_and_steps(model):
    check(model, FILLED)


@pytest.mark.parametrize(
    "model",
    [
        lightgbm.LGBMClassifier(objective="multiclassova", sigmoid=0.5, verbose=-1),
        catboost.CatBoostClassifier(10, loss_function="MultiClassOneVsAll", **QUIET),
        LinearDiscriminantAnalysis(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_ways_to_tell_three_classes_apart(model):
    check(model, FILLED, "multiclass")


def test_neighbours_at_distances_that_do_not_tie():
    noise = np.random.default_rng(0).normal(0, 0.01, FILLED.shape)
    check(KNeighborsRegressor(), FILLED + noise)


def test_float32_data_is_scaled_in_float32():
    model = make_pipeline(preprocessing.StandardScaler(), xgboost.XGBClassifier())
    check(model, FILLED.to_numpy(np.float32))


@pytest.mark.parametrize("task", ["binary", "multiclass"])
@pytest.mark.parametrize(
    "encoder",
    [
        OneHotEncoder(drop="first", handle_unknown="ignore"),
        OneHotEncoder(max_categories=5, handle_unknown="infrequent_if_exist"),
        OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=np.nan),
        OrdinalEncoder(
            handle_unknown="use_encoded_value", unknown_value=-1, max_categories=5
        ),
        TargetEncoder(),
        make_pipeline(SimpleImputer(strategy="most_frequent"), TargetEncoder()),
        make_pipeline(SimpleImputer(strategy="constant"), TargetEncoder()),
    ],
    ids=lambda step: type(step).__name__,
)
def test_missing_rare_and_unknown_categories(encoder, task):
    check(prepared(FOREST, encoder), NEW_TOWNS, task)


def test_sparse_output_means_missing_to_xgboost():
    columns = ColumnTransformer(
        [
            ("codes", OneHotEncoder(handle_unknown="ignore"), ["town", "visits"]),
            ("filled", SimpleImputer(add_indicator=True), ["income"]),
        ],
        transformer_weights={"filled": 2},
    )
    check(make_pipeline(columns, xgboost.XGBClassifier(n_estimators=10)), FRAME)


def test_frames_between_steps_keep_their_names_and_categories():
    columns = make_column_transformer(
        (SimpleImputer(), ["income"]), remainder="passthrough"
    ).set_output(transform="pandas")
    check(make_pipeline(columns, light(min_data_per_group=5)), as_categories(FRAME))


@pytest.mark.parametrize(
    "model",
    [
        light(min_data_per_group=5),
        xgboost.XGBRegressor(n_estimators=10, enable_categorical=True),
        ensemble.HistGradientBoostingRegressor(max_iter=10),
    ],
    ids=lambda model: type(model).__name__,
)
def test_categories_are_the_models_whatever_their_order_in_x(model):
    X = as_categories(FRAME).assign(
        visits=FRAME["visits"].clip(0, 5).astype("category")
    )
    model = clone(model).fit(X[:600], SIGNAL[:600])
    X["town"] = X["town"].cat.reorder_categories(X["town"].cat.categories[::-1])
    compare(model, X)


@pytest.mark.parametrize(
    "model",
    [
        FixedThresholdClassifier(FOREST, threshold=0.3),
        FixedThresholdClassifier(FOREST, threshold=0.1 + 0.2),
        FixedThresholdClassifier(DecisionTreeClassifier(max_depth=5), threshold=0.7),
        FixedThresholdClassifier(LINEAR, threshold=0.8, pos_label=0),
        FixedThresholdClassifier(SVC(), threshold=0.2, pos_label=0),
        FixedThresholdClassifier(
            lightgbm.LGBMClassifier(verbose=-1),
            threshold=1,
            response_method="decision_function",
        ),
        TunedThresholdClassifierCV(LINEAR, scoring=make_scorer(f1_score, pos_label=0)),
    ],
    ids=lambda model: type(model.estimator).__name__,
)
def test_the_threshold_is_kept(model):
    check(model, FILLED)


def test_frozen_steps():
    y = target(SIGNAL, "binary") == 1
    scaler = FrozenEstimator(preprocessing.StandardScaler().fit(FILLED))
    inner = FrozenEstimator(make_pipeline(scaler, clone(LINEAR)).fit(FILLED, y))
    compare(FixedThresholdClassifier(inner, threshold=0.3).fit(FILLED, y), FILLED)


def test_a_forest_with_several_targets():
    model = ensemble.RandomForestRegressor(5, random_state=0)
    compare(model.fit(NUMBERS[:600], np.c_[SIGNAL, SIGNAL**2][:600]), NUMBERS)


@pytest.mark.parametrize(
    "model",
    [
        lightgbm.LGBMClassifier(early_stopping_rounds=3, learning_rate=0.5, verbose=-1),
        xgboost.XGBClassifier(early_stopping_rounds=3),
        catboost.CatBoostClassifier(100, 0.8, early_stopping_rounds=3, **QUIET),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_early_stopped_model_ends_at_its_best_round(model):
    y = target(SIGNAL, "multiclass")
    model.fit(NUMBERS[:600], y[:600], eval_set=[(NUMBERS[600:], y[600:])])
    compare(model, NUMBERS)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (light(), "n_estimators"),
        (xgboost.XGBRegressor(n_estimators=10), "n_estimators"),
        (ensemble.HistGradientBoostingRegressor(max_iter=10), "max_iter"),
        (ensemble.HistGradientBoostingRegressor(early_stopping=True), "max_iter"),
        (ensemble.RandomForestRegressor(10), "n_estimators"),
        (ensemble.GradientBoostingRegressor(n_estimators=10), "n_estimators"),
        (catboost.CatBoostRegressor(10, 0.3, **QUIET), "iterations"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_cut_has_the_file_of_a_fit_with_that_count(model, name):
    model = clone(model).set_params(random_state=0)
    short = clone(model).set_params(**{name: 4}).fit(FILLED, SIGNAL)
    cut = submodel(model.fit(FILLED, SIGNAL), name, 4)
    assert export_onnx(cut, FILLED) == export_onnx(short, FILLED)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (light(linear_tree=True), "linear_tree=False"),
        (xgboost.XGBRegressor(booster="gblinear"), "Leave booster"),
        (DummyRegressor(), "no converter for it"),
        (ensemble.GradientBoostingRegressor(init=linear_model.Ridge()), "init unset"),
        (TransformedTargetRegressor(transformer=preprocessing.MinMaxScaler()), "func"),
        (KNeighborsRegressor(weights="distance"), "Set weights='uniform'"),
        (
            catboost.CatBoostRegressor(5, loss_function="RMSEWithUncertainty", **QUIET),
            "default in place of .*loss_function='RMSEWithUncertainty'",
        ),
    ],
)
def test_what_has_no_faithful_file_is_refused(model, remedy):
    with pytest.raises(ValueError, match=f"{type(model).__name__}.*{remedy}"):
        check(model, FILLED)
