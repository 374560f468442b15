"""Default ranges follow the model's own settings and the arguments of `fit`."""

import warnings

import numpy as np
import pytest
import sklearn
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import linear_model as lin
from sklearn import svm
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA, KernelPCA
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    HistGradientBoostingClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics import roc_auc_score
from sklearn.naive_bayes import BernoulliNB, CategoricalNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.pipeline import make_pipeline as pipe
from sklearn.preprocessing import KBinsDiscretizer, StandardScaler

from asmiga_tune import Integer, MultiObjectiveSearchCV, default_space
from asmiga_tune._models.aliases import aliases
from asmiga_tune._models.default_space import adapt_to_data
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import Space

X, y = make_classification(200, 8, n_informative=5, random_state=0)
LIGHTGBM = {"verbose": -1, "n_jobs": 1}
RIDGE = lin.Ridge()


def adapted(model, X=X, y=y, **arguments):
    data = TrainingData.of(X, y, [np.arange(len(y))]).given(arguments)
    return adapt_to_data(default_space(model), model, data).branches[0]


def at(position, model, ranges):
    space = Space(ranges, model)
    vector = np.full(space.n_genes, position)
    return configured(model, space.params(space.decode(vector)))


def search(model, space=None, **options):
    options = {"n_iter": 6, "cv": 2, "random_state": 0} | options
    return MultiObjectiveSearchCV(model, space, **options)


def check_weights_change_nothing(model, weight):
    weights = np.full(len(y), weight)
    plain = at(0.4, model, adapted(model)).fit(X, y)
    weighted = at(0.4, model, adapted(model, sample_weight=weights))
    weighted.fit(X, y, sample_weight=weights)
    methods = ["predict_proba", "decision_function"] if is_classifier(model) else []
    method = next((name for name in methods if hasattr(plain, name)), "predict")
    expected = getattr(plain, method)(X)
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(getattr(weighted, method)(X), expected, atol=0.03)


@pytest.mark.parametrize("weight", [1e-3, 100])
@pytest.mark.parametrize(
    "model",
    [
        RIDGE,
        lin.LogisticRegression(),
        lin.Lasso(),
        lin.HuberRegressor(max_iter=1000),
        lin.PoissonRegressor(),
        BernoulliNB(),
        svm.SVC(),
        svm.SVR(),
        svm.LinearSVC(),
        KernelRidge(kernel="rbf"),
        LGBMClassifier(random_state=0, **LIGHTGBM),
    ],
    ids=lambda model: type(model).__name__,
)
def test_equal_weights_give_the_models_of_no_weights(model, weight):
    check_weights_change_nothing(model, weight)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1e-3, 100])
def test_equal_weights_in_other_libraries(weight):
    xgboost = pytest.importorskip("xgboost")
    catboost = pytest.importorskip("catboost")
    check_weights_change_nothing(xgboost.XGBClassifier(n_jobs=1), weight)
    check_weights_change_nothing(xgboost.XGBRegressor(booster="gblinear"), weight)
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    quiet |= {"random_strength": 0, "bootstrap_type": "No"}
    check_weights_change_nothing(catboost.CatBoostClassifier(**quiet), weight)


@pytest.mark.slow
def test_a_search_with_weights_that_sum_to_one():
    model = pytest.importorskip("xgboost").XGBClassifier(n_jobs=1)
    fitted = search(pipe(StandardScaler(), model), objectives=["roc_auc", "model_size"])
    fitted.fit(X[:150], y[:150], xgbclassifier__sample_weight=np.full(150, 1 / 150))
    assert roc_auc_score(y[150:], fitted.predict_proba(X[150:])[:, 1]) > 0.8


def test_weights_reach_only_the_step_that_gets_them():
    model = pipe(StandardScaler(), RIDGE)
    weights = np.full(len(y), 0.01)
    assert adapted(model, standardscaler__sample_weight=weights) == adapted(model)
    assert adapted(model, ridge__sample_weight=weights)["ridge__alpha"].high == 100
    # With metadata routing, the name has no prefix.
    assert adapted(model, sample_weight=weights)["ridge__alpha"].high == 100


def test_weights_reach_each_model_of_a_list():
    fitted = search([RIDGE, pipe(StandardScaler(), RIDGE)])
    fitted.fit(X, y, sample_weight=np.full(len(y), 1e-8))
    for name in ["param_estimator__alpha", "param_estimator__ridge__alpha"]:
        assert fitted.cv_results_[name].max() <= 1e-4


@pytest.mark.parametrize("kind", [BaggingClassifier, AdaBoostClassifier])
def test_a_subclass_inherits_no_guess_about_its_members(kind):
    assert "estimator" in default_space(kind())
    names = default_space(type("Own", (kind,), {})())
    assert not any(name.startswith("estimator") for name in names)


def test_nor_does_a_subclass_of_a_wrapper():
    with pytest.raises(ValueError, match="nothing to tune"):
        default_space(type("Own", (CalibratedClassifierCV,), {})())


@pytest.mark.slow
def test_imbalanced_learns_ensembles():
    ensemble = pytest.importorskip("imblearn.ensemble")
    easy = ensemble.EasyEnsembleClassifier()
    member = at(0.1, easy, adapted(easy)).fit(X, y).estimators_[0]
    assert isinstance(member[-1], AdaBoostClassifier)

    rows, labels = make_classification(600, weights=[0.97], flip_y=0, random_state=0)
    bagging = ensemble.BalancedBaggingClassifier(KNeighborsClassifier(), random_state=0)
    largest = at(1.0, bagging, adapted(bagging, rows[:480], labels[:480]))
    assert largest.fit(rows[:480], labels[:480]).predict(rows[:5]).shape == (5,)


@pytest.mark.parametrize(
    "later",
    [
        CategoricalNB(min_categories=[3] * 5),
        CategoricalNB(min_categories=np.full(5, 3)),
        pipe(KBinsDiscretizer((2, 3, 2, 3, 2)), RIDGE),
        KernelRidge(kernel=RBF([1.0] * 5)),
    ],
    ids=["list", "array", "tuple", "kernel"],
)
def test_an_entry_for_each_column_fixes_the_width(later):
    model = Pipeline([("first", SelectKBest(k=5)), ("later", later)])
    assert "first__k" not in adapted(model)


@pytest.mark.parametrize(
    "later",
    [
        CategoricalNB(min_categories=3),
        lin.RidgeCV(alphas=[1, 2, 3, 4, 5]),
        BernoulliNB(class_prior=[0.2] * 5),
    ],
)
def test_other_lists_do_not(later):
    assert "selectkbest__k" in adapted(pipe(SelectKBest(k=5), later))


@pytest.mark.parametrize(
    "arguments",
    [
        {"clf__eval_set": [(X[:9, :5], y[:9])]},
        {"clf__X_val": X[:9, :5]},
        {"eval_set": (X[:9, :5], y[:9])},
        {"clf__coef_init": np.zeros(5)},
        {"clf__categorical_feature": [4]},
        {"clf__init_model": "model.txt"},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_an_argument_of_fit_fixes_the_width(arguments):
    model = Pipeline([("pca", PCA(5)), ("clf", LGBMClassifier())])
    assert "pca__n_components" in adapted(model, clf__sample_weight=np.ones(len(y)))
    assert "pca__n_components" not in adapted(model, **arguments)


@pytest.mark.slow
def test_no_candidate_fails_on_transformed_validation_rows():
    model = pytest.importorskip("xgboost").XGBClassifier(n_jobs=1)
    rows = [(PCA(5).fit_transform(X[:40]), y[:40])]
    fitted = search(Pipeline([("pca", PCA(5)), ("clf", model)]))
    fitted.fit(X, y, clf__eval_set=rows, clf__verbose=False)
    assert set(fitted.cv_results_["status"]) == {"ok"}


@pytest.mark.parametrize(
    "settings",
    [
        {"kernel": "sigmoid"},
        {"kernel": "linear"},
        {"kernel": "poly", "coef0": -1},
        {"kernel": lambda a, b: np.tanh(a @ b / 9 + 1)},
    ],
    ids=["sigmoid", "linear", "poly", "function"],
)
def test_a_kernel_pca_has_only_components_that_exist(settings):
    model = pipe(KernelPCA(3, **settings), RIDGE)
    largest = at(1.0, model, adapted(model, X[:60], y[:60])).fit(X[:60], y[:60])
    assert len(largest[0].eigenvalues_) > 3
    assert (largest[0].eigenvalues_ > 0).all()


@pytest.mark.parametrize("depth", ["depth", "max_depth"])
def test_catboosts_leaves_end_where_its_depth_ends_them(depth):
    kind = pytest.importorskip("catboost").CatBoostRegressor
    space = default_space(kind(grow_policy="Lossguide", **{depth: 3}))
    assert space["max_leaves"].high == 8


@pytest.mark.parametrize(
    "name",
    [
        *("min_data_per_leaf", "min_data", "min_samples_leaf", "min_data_in_leaf"),
        *("l2_regularization", "lambda", "sub_feature", "max_leaves", "eta", "n_iter"),
    ],
)
def test_the_name_that_lightgbm_reads_is_searched(name):
    model = LGBMRegressor(**{name: 1}, **LIGHTGBM)
    [names] = [each for each in aliases(model) if name in each]
    ranges = adapted(model)
    [searched] = ranges.keys() & set(names)
    low, high = (
        clone(model).set_params(**{searched: end}).fit(X, y).predict(X)
        for end in (ranges[searched].low, ranges[searched].high)
    )
    assert not np.allclose(low, high)


def test_the_aliases_are_lightgbms_own():
    from lightgbm.basic import _ConfigAliases

    for names in aliases(LGBMRegressor()):
        assert set(names) == _ConfigAliases.get(names[0])


@pytest.mark.parametrize(
    ("model", "space", "alias"),
    [
        ({"num_iterations": 3}, {"n_estimators": Integer(2, 200)}, "num_iterations"),
        ({"bagging_freq": 1}, {"subsample_freq": [1, 2]}, "bagging_freq"),
        ({}, {"min_data_per_leaf": [1, 2]}, "min_child_samples"),
        ({}, {"reg_alpha": [1, 2], "lambda_l1": [1]}, "lambda_l1"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "m__"])
def test_a_searched_name_that_an_alias_overrides(model, space, alias, prefix):
    model = LGBMRegressor(n_estimators=3, **model, **LIGHTGBM)
    if prefix:
        space = {"m": [model]} | {prefix + name: space[name] for name in space}
        model = Pipeline([("m", RIDGE)])
    with pytest.warns(UserWarning, match=f"no effect.*alias '{prefix}{alias}'"):
        search(model, space, n_iter=1).fit(X, y)


def test_a_searched_alias_that_lightgbm_reads_gets_no_warning():
    model = LGBMRegressor(n_estimators=3, **LIGHTGBM)
    fitted = search(model, {"num_iterations": [2]}, n_iter=1).fit(X, y)
    assert fitted.best_estimator_.booster_.num_trees() == 2


def validated(rows, **options):
    booster = HistGradientBoostingClassifier(max_iter=2, early_stopping=True)
    if sklearn.get_config()["enable_metadata_routing"]:
        booster.set_fit_request(X_val=True, y_val=True)
        arguments = {"X_val": rows, "y_val": y[:50]}
    else:
        arguments = {"clf__X_val": rows, "clf__y_val": y[:50]}
    model = Pipeline([("scale", StandardScaler()), ("clf", booster)], **options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        search(model, {"clf__max_depth": [1]}, n_iter=1).fit(X + 100, y, **arguments)
    return [str(warning.message) for warning in caught]


def test_raw_validation_rows_get_a_warning_and_others_do_not():
    [message] = validated(X[:50] + 100)
    assert "X_val skip the pipeline's earlier steps ('scale')" in message
    assert "transform_input" in message
    assert validated(StandardScaler().fit_transform(X[:50])) == []
    with sklearn.config_context(enable_metadata_routing=True):
        assert validated(X[:50] + 100, transform_input=["X_val"]) == []
