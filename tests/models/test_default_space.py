"""Default spaces: every draw fits, and what the user set stays as it is."""

import importlib
import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn import decomposition as dec
from sklearn import ensemble as ens
from sklearn import feature_selection as sel
from sklearn import kernel_approximation as maps
from sklearn import linear_model as lin
from sklearn import multiclass, multioutput, naive_bayes, neighbors, svm
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import FeatureAgglomeration
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction import text
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline, make_union
from sklearn.pipeline import make_pipeline as pipe
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.random_projection import GaussianRandomProjection
from sklearn.semi_supervised import SelfTrainingClassifier
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import get_tags

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real, default_space
from asmiga_tune._models.default_space import adapt_to_data, presets
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import Space

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(60, 7)) * (RNG.uniform(size=(60, 7)) < 0.8)
LABELS = np.arange(60) % 2
X[:, 0] += LABELS
TARGET = 1 + X[:, 0] + X[:, 1]
WORDS = [f"word{k}" for k in range(40)]
TEXTS = [" ".join([*RNG.choice(WORDS, 5), ["bad", "good"][k]]) for k in LABELS]
FRAME = pd.DataFrame(X, columns=list("abcdefg")).assign(
    text=TEXTS, kind=pd.Categorical(np.arange(60) % 30)
)
KNN, TREE = neighbors.KNeighborsClassifier(2), DecisionTreeClassifier()
LOGISTIC, RIDGE = lin.LogisticRegression(), lin.Ridge()
LIGHTGBM = {"verbose": -1, "n_jobs": 1}
CATBOOST = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
# Parameters that define the task, or that only say how a fit is run.
FIXED = {"loss", "criterion", "objective", "loss_function", "class_weight", "solver"}
FIXED |= {"random_state", "n_jobs", "kernel", "booster", "scale_pos_weight"}

QUICK = [
    TREE,
    DecisionTreeRegressor(max_depth=3, criterion="poisson"),
    LOGISTIC,
    lin.LogisticRegression(solver="saga", max_iter=5),
    lin.LogisticRegression(solver="liblinear"),
    lin.LogisticRegression(solver="liblinear", dual=True),
    RIDGE,
    lin.RidgeClassifier(),
    CalibratedClassifierCV(cv=2),
    lin.Lasso(),
    lin.LassoLars(),
    lin.ElasticNet(),
    lin.OrthogonalMatchingPursuit(),
    lin.HuberRegressor(max_iter=5),
    lin.PoissonRegressor(),
    lin.SGDClassifier(penalty="elasticnet"),
    lin.SGDRegressor(),
    naive_bayes.MultinomialNB(),
    naive_bayes.GaussianNB(),
    LinearDiscriminantAnalysis(solver="lsqr"),
    svm.SVC(),
    svm.SVC(kernel="poly"),
    svm.SVR(),
    svm.SVR(kernel="linear"),
    svm.NuSVC(),
    svm.NuSVR(kernel="sigmoid"),
    svm.LinearSVC(),
    svm.LinearSVC(loss="hinge"),
    svm.LinearSVR(),
    KernelRidge(kernel="rbf"),
    KNN,
    neighbors.KNeighborsRegressor(metric="cosine"),
    MLPClassifier(max_iter=2),
    MLPRegressor(solver="sgd", max_iter=2),
    pipe(sel.SelectKBest(), KNN),
    pipe(sel.SelectPercentile(sel.f_regression), RIDGE),
    pipe(sel.SelectFromModel(RIDGE), RIDGE),
    pipe(dec.PCA(), TREE),
    pipe(dec.PCA(1, svd_solver="arpack"), RIDGE),
    pipe(dec.TruncatedSVD(), maps.Nystroem(), RIDGE),
    pipe(sel.SelectKBest(sel.f_regression, k=2), dec.PCA(), RIDGE),
    pipe(dec.KernelPCA(kernel="rbf"), RIDGE),
    pipe(GaussianRandomProjection(), maps.RBFSampler(), RIDGE),
    pipe(FeatureAgglomeration(), lin.LinearRegression()),
    pipe(make_union(dec.TruncatedSVD(), sel.SelectKBest()), TREE),
    sel.RFE(RIDGE),
    CalibratedClassifierCV(KNN, cv=2),
    FixedThresholdClassifier(TREE),
    TransformedTargetRegressor(svm.SVR(), func=np.log, inverse_func=np.exp),
    multiclass.OneVsOneClassifier(KNN),
    multiclass.OneVsRestClassifier(svm.LinearSVC()),
    SelfTrainingClassifier(KNN),
    ens.VotingClassifier([("a", KNN), ("b", TREE), ("c", "drop")]),
    ens.StackingClassifier([("a", KNN), ("b", TREE)], cv=2),
]
ENSEMBLES = [
    ens.RandomForestClassifier(),
    ens.RandomForestRegressor(oob_score=True),
    ens.ExtraTreesClassifier(max_depth=2),
    ens.ExtraTreesRegressor(),
    ens.BaggingClassifier(),
    ens.BaggingClassifier(KNN, max_samples=0.9),
    ens.BaggingRegressor(),
    ens.AdaBoostClassifier(),
    ens.AdaBoostClassifier(LOGISTIC),
    ens.AdaBoostRegressor(),
    ens.GradientBoostingClassifier(),
    ens.GradientBoostingRegressor(loss="quantile"),
    ens.HistGradientBoostingClassifier(),
    ens.HistGradientBoostingRegressor(max_depth=2),
    LGBMClassifier(**LIGHTGBM),
    LGBMRegressor(boosting_type="rf", colsample_bytree=0.5, **LIGHTGBM),
    LGBMRegressor(boosting_type="dart", min_data_in_leaf=3, **LIGHTGBM),
]
OTHERS = [
    ("xgboost.XGBClassifier", {"n_jobs": 1}),
    ("xgboost.XGBClassifier", {"n_jobs": 1, "booster": "gblinear"}),
    ("xgboost.XGBRegressor", {"n_jobs": 1, "tree_method": "exact", "eta": 0.1}),
    ("xgboost.XGBRegressor", {"n_jobs": 1, "tree_method": "approx"}),
    ("xgboost.XGBRFRegressor", {"n_jobs": 1}),
    ("catboost.CatBoostClassifier", CATBOOST),
    ("catboost.CatBoostRegressor", CATBOOST | {"n_estimators": 9, "max_depth": 2}),
    ("catboost.CatBoostRegressor", CATBOOST | {"grow_policy": "Lossguide"}),
    ("imblearn.ensemble.BalancedRandomForestClassifier", {}),
]
MANUAL = runpy.run_path(Path(__file__).parents[2] / "docs/write_default_spaces.py")
LISTED = {type(model).__name__ for model in QUICK + ENSEMBLES}
LISTED |= {name.rpartition(".")[2] for name, _ in OTHERS}
REST = [
    path
    for paths in MANUAL["SECTIONS"].values()
    for path in paths
    if path.rpartition(".")[2] not in LISTED
]


def short(model):
    return " ".join(repr(model).split())[:70]


def space_for(model, X, y):
    data = TrainingData.of(X, y, [np.arange(len(y))])
    space = default_space(model)
    return Space(adapt_to_data(space, model, data).branches, model)


def check_draws_fit(model, X, y, n_examples):
    space = space_for(model, X, y)
    assert not {name.split("__")[-1] for name in space.examples()[0]} & FIXED

    def fit(vector):
        params = space.params(space.decode(np.array(vector)))
        # A long fit fails no sooner than a short one.
        for name in params.keys() & {"n_estimators", "iterations", "max_iter"}:
            params[name] = min(params[name], 30)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            for harmless in (
                "no unlabeled",
                "valid feature names",
                "linear dependence",
            ):
                warnings.filterwarnings("ignore", f".*{harmless}")
            assert np.isfinite(configured(model, params).fit(X, y).predict(X)).all()

    data = TrainingData.of(X, y, [np.arange(len(y))])
    for point in presets(
        model, space, adapt_to_data(default_space(model), model, data)
    ):
        if n_examples:
            fit(point.vector)
    fit([0.0] * space.n_genes)
    fit([1.0] * space.n_genes)
    place = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
    vectors = st.lists(place, min_size=space.n_genes, max_size=space.n_genes)
    options = {"deadline": None, "derandomize": True, "database": None}
    if n_examples:
        settings(max_examples=n_examples, **options)(given(vectors)(fit))()


def check_on_all_data(model, n_examples=5):
    y = LABELS if is_classifier(model) else TARGET
    check_draws_fit(model, X, y, n_examples)
    check_draws_fit(model, X[:12, :2], y[:12], n_examples)
    if get_tags(model).input_tags.sparse:
        check_draws_fit(model, sparse.csr_matrix(X), y, n_examples)


@pytest.mark.parametrize("model", [*QUICK[::3], *ENSEMBLES[::4]], ids=short)
def test_both_ends_fit_on_tiny_data(model):
    y = LABELS if is_classifier(model) else TARGET
    check_draws_fit(model, X[:12, :2], y[:12], 0)


@pytest.mark.slow
@pytest.mark.parametrize("model", QUICK + ENSEMBLES, ids=short)
def test_every_draw_fits(model):
    check_on_all_data(model)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "params"), OTHERS)
def test_every_draw_fits_for_other_libraries(name, params):
    module, _, name = name.rpartition(".")
    pytest.importorskip(module)
    check_on_all_data(getattr(importlib.import_module(module), name)(**params))


@pytest.mark.slow
@pytest.mark.parametrize("path", REST)
def test_every_draw_fits_for_the_rest_of_the_manual(path):
    pytest.importorskip(path.partition(".")[0])
    model = MANUAL["build"](path)
    if "Vectorizer" in path:
        for n_rows in (60, 4):
            check_draws_fit(pipe(model, LOGISTIC), TEXTS[:n_rows], LABELS[:n_rows], 5)
    elif "MultiTask" in path:
        check_draws_fit(model, X, np.c_[TARGET, LABELS], 5)
        check_draws_fit(model, X[:12, :2], np.c_[TARGET, LABELS][:12], 5)
    elif hasattr(model, "predict"):
        check_on_all_data(model)
    else:
        check_on_all_data(pipe(model, TREE))


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (pipe(text.TfidfVectorizer(), LOGISTIC), TEXTS),
        (pipe(text.CountVectorizer(), text.TfidfTransformer(), KNN), TEXTS),
        (pipe(text.TfidfVectorizer(), dec.TruncatedSVD(), TREE), TEXTS),
        (pipe(text.HashingVectorizer(n_features=64), RIDGE), TEXTS),
        (ens.HistGradientBoostingClassifier(), FRAME.drop(columns="text")),
        (pipe(OneHotEncoder(), dec.PCA(2), TREE), FRAME[["kind"]]),
        (
            pipe(
                make_column_transformer(
                    (dec.PCA(), ["a", "b"]), (text.TfidfVectorizer(), "text")
                ),
                TREE,
            ),
            FRAME,
        ),
    ],
    ids=lambda value: short(value) if hasattr(value, "fit") else "",
)
def test_draws_fit_on_texts_and_frames(model, data):
    check_draws_fit(model, data, LABELS, 0)


@pytest.mark.slow
def test_draws_fit_behind_a_resampler():
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.under_sampling.RandomUnderSampler(random_state=0)
    model = imblearn.pipeline.make_pipeline(dec.PCA(), sampler, KNN)
    assert "pca__n_components" in default_space(model)
    check_draws_fit(model, X, (np.arange(60) < 4).astype(int), 0)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (ens.RandomForestClassifier(), "n_estimators"),
        (ens.HistGradientBoostingRegressor(), "max_iter"),
        (LGBMRegressor(num_iterations=5000), "num_iterations"),
    ],
)
def test_a_count_is_a_log_range_that_includes_the_users(model, name):
    count = default_space(model)[name]
    assert isinstance(count, Integer)
    assert count.log
    assert count.low <= 4 < model.get_params()[name] <= count.high


def test_it_looks_inside_pipelines_and_wrappers():
    columns = make_column_transformer((dec.PCA(), [0, 1]), (StandardScaler(), [2]))
    inner = Pipeline([("in", columns), ("skip", "passthrough"), ("out", RIDGE)])
    model = multioutput.MultiOutputRegressor(TransformedTargetRegressor(inner))
    assert list(default_space(model)) == [
        "estimator__regressor__in__pca__n_components",
        "estimator__regressor__out__alpha",
    ]


@pytest.mark.parametrize(
    "later",
    [
        DecisionTreeRegressor(max_features=5),
        DecisionTreeRegressor(monotonic_cst=[1] * 5),
        LGBMRegressor(mc=[1] * 5),
        LGBMRegressor(feature_contri=[1] * 5),
        pipe(LinearDiscriminantAnalysis(n_components=2), KNN),
        pipe(dec.PCA(5), RIDGE),
        pipe(make_column_transformer(("passthrough", [4])), RIDGE),
    ],
)
def test_a_width_that_a_later_step_relies_on_is_not_searched(later):
    space = default_space(Pipeline([("first", sel.SelectKBest(k=5)), ("later", later)]))
    assert all(name.startswith("later__") for name in space)


@pytest.mark.slow
def test_choices_give_each_model_its_own_ranges_fitted_to_the_data():
    pipeline = Pipeline([("reduce", dec.PCA()), ("clf", "passthrough")])
    space = default_space(pipeline, choices={"clf": [KNN, LOGISTIC]})
    assert [branch["clf"] for branch in space] == [[KNN], [LOGISTIC]]
    name = "clf__alpha" if hasattr(LOGISTIC, "alpha") else "clf__C"
    assert [name in branch for branch in space] == [False, True]
    pipeline.set_params(clf=KNN)
    search = MultiObjectiveSearchCV(
        pipeline, pickle.loads(pickle.dumps(space)), n_iter=8, cv=2, random_state=0
    )
    results = clone(search).fit(X[:16], LABELS[:16]).cv_results_
    assert set(results["status"]) == {"ok"}
    assert results["param_clf__n_neighbors"].max() <= 8


def test_a_count_that_another_setting_overrides_is_not_searched():
    model = pipe(sel.SelectKBest(), lin.OrthogonalMatchingPursuit(tol=1.0))
    with pytest.raises(ValueError, match="nothing to tune"):
        default_space(model)


def test_a_range_that_the_user_wrote_is_not_adapted():
    space = default_space(pipe(sel.SelectKBest(), KNN))
    written = Integer(1, space["selectkbest__k"].high, log=True)
    assert written == space["selectkbest__k"]
    space["selectkbest__k"] = written
    data = TrainingData.of(X, LABELS, [np.arange(10), np.arange(30)])
    (adapted,) = adapt_to_data(space, pipe(sel.SelectKBest(), KNN), data).branches
    assert adapted["selectkbest__k"] is written
    assert adapted["kneighborsclassifier__n_neighbors"] == Integer(1, 5, log=True)


def test_ranges_follow_the_units_of_the_data():
    def ranges(X, y):
        data = TrainingData.of(X, y, [np.arange(60)])
        return adapt_to_data(default_space(svm.SVR()), svm.SVR(), data).branches[0]

    plain, large = ranges(X, TARGET), ranges(X * 100, TARGET * 1000)
    assert plain["gamma"].low < 1 / (7 * X.var()) < plain["gamma"].high
    assert large["gamma"].low == pytest.approx(plain["gamma"].low / 100**2)
    assert large["epsilon"].high == pytest.approx(plain["epsilon"].high * 1000)


class Custom(BaseEstimator):
    def __init__(self, size=8, rate=0.1, shuffle=True, kind="a", random_state=0):
        self.size, self.rate, self.shuffle = size, rate, shuffle
        self.kind, self.random_state = kind, random_state

    def fit(self, X, y):
        raise AssertionError

    predict = score = fit


def test_an_unknown_model_gets_a_space_to_paste():
    model = Pipeline([("pca", dec.PCA()), ("own", Custom())])
    with pytest.raises(ValueError, match="no default space for Custom") as error:
        MultiObjectiveSearchCV(model).fit(X, LABELS)
    pasted = {}
    exec(str(error.value).partition("\n\n")[2], pasted)
    assert pasted["param_distributions"] == {
        "pca__n_components": default_space(dec.PCA())["n_components"],
        "own__size": Integer(2, 32, log=True),
        "own__rate": Real(0.01, 1, log=True),
        "own__shuffle": [False, True],
        "own__kind": ["a"],
    }


def test_a_subclass_gets_the_ranges_of_the_parameters_that_it_has():
    class Small(DecisionTreeClassifier):
        def __init__(self, min_samples_leaf=1):
            super().__init__(min_samples_leaf=min_samples_leaf)

    assert list(default_space(Small())) == ["min_samples_leaf"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([GaussianProcessRegressor()], "no default space(?s:.*)'alpha': Real"),
        ([lin.LinearRegression()], "nothing to tune"),
        ([lin.RidgeCV()], "nothing to tune"),
        ([lin.Ridge], "must be an instance"),
        ([pipe(RIDGE), {"rigde": [KNN]}], "Did you mean 'ridge'"),
        ([pipe(RIDGE), {"ridge": KNN}], "choices must be a dict from names to lists"),
    ],
)
def test_errors_give_a_remedy(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        default_space(*arguments)


def test_the_manual_lists_the_spaces_as_they_are():
    pytest.importorskip("xgboost")
    pytest.importorskip("catboost")
    if hasattr(LOGISTIC, "alpha"):
        pytest.skip("The manual lists the spaces of scikit-learn before 1.10.")
    assert MANUAL["PAGE"].read_text(encoding="utf-8") == MANUAL["page"]()


@pytest.mark.filterwarnings("error::FutureWarning")
def test_the_default_space_of_logistic_regression_uses_no_deprecated_parameter():
    [(name, strength)] = default_space(LOGISTIC).items()
    lin.LogisticRegression(**{name: strength.low}).fit([[0], [1]], [0, 1])
    assert list(default_space(lin.LogisticRegression(C=2))) == ["C"]
    with pytest.raises(ValueError, match="nothing to tune"):
        default_space(lin.LogisticRegression(C=np.inf))


def test_a_booster_of_a_wide_table_starts_with_few_of_its_columns():
    from lightgbm import LGBMRegressor

    from asmiga_tune._models.ranges import default_ranges
    from asmiga_tune._models.training_data import TrainingData

    X = np.broadcast_to(np.float32(0), (30_000, 400))
    data = TrainingData.of(X, np.arange(len(X)), [np.arange(len(X))])
    share = default_ranges(LGBMRegressor(), data)["colsample_bytree"]
    assert max(share.presets) * 400 <= 100
    assert share.values.high == 1
