"""The oracle is the model itself: a column is used if changing it changes an output."""

import warnings

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy import sparse
from sklearn import decomposition, ensemble, impute, multioutput
from sklearn import preprocessing as pre
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import FeatureAgglomeration
from sklearn.compose import make_column_selector
from sklearn.compose import make_column_transformer as by_column
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction import text
from sklearn.feature_selection import RFE, SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_approximation import AdditiveChi2Sampler, Nystroem
from sklearn.linear_model import Lasso, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import FeatureUnion, make_union
from sklearn.pipeline import make_pipeline as pipe
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune._models.interface import (
    UnreadableModelError,
    inputs_used,
    n_features_used,
)

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(150, 8))
y = 4 * X[:, 6] + 3 * X[:, 1] - 2 * X[:, 4]
FRAME = pd.DataFrame(X, columns=list("abcdefgh"), index=RNG.permutation(150))
TREE = DecisionTreeRegressor(max_depth=2, random_state=0)
STUMP = DecisionTreeRegressor(max_depth=1, random_state=0)
CLASSIFIER = DecisionTreeClassifier(max_depth=1, random_state=0)
TEXTS = ["good film", "bad film", "good plot", "bad plot", "fine cast", "dull cast"]
RATINGS = [1, 0, 1, 0, 1, 0]


class Opaque(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.n_features_in_ = X.shape[1]
        return self

    def transform(self, X):
        return np.asarray(X)[:, ::-1]


def best(k):
    return SelectKBest(f_regression, k=k)


def output(model, data):
    method = next(
        getattr(model, name)
        for name in ("predict_proba", "decision_function", "predict", "transform")
        if hasattr(model, name)
    )
    result = method(data)
    return result.toarray() if sparse.issparse(result) else np.asarray(result)


def columns_that_matter(model, data):
    before, found = output(model, data), set()
    for column in range(data.shape[1]):
        changed = data.copy()
        if isinstance(data, pd.DataFrame):
            changed.isetitem(column, data.iloc[::-1, column].array)
        else:
            changed[:, column] = data[::-1, column]
        if not np.allclose(output(model, changed), before, rtol=0, atol=1e-12):
            found.add(column)
    return found


def check(model, data=X, target=y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = clone(model).fit(data, target)
    expected = columns_that_matter(model, data)
    # The right count of the wrong columns would go wrong inside an ensemble.
    assert inputs_used(model, None) == expected
    assert n_features_used(model) == len(expected)
    return expected


def name(model):
    steps = [step for _, step in getattr(model, "steps", [(None, model)])]
    return "-".join(type(step).__name__ for step in steps)


@pytest.mark.parametrize(
    "model",
    [
        TREE,
        Lasso(alpha=0.2),
        Lasso(alpha=100),
        DummyRegressor(),
        KNeighborsRegressor(),
        SVR(),
        MLPRegressor(
            hidden_layer_sizes=(6,), activation="tanh", max_iter=2, random_state=0
        ),
        ensemble.RandomForestRegressor(3, max_depth=1, max_features=2, random_state=0),
        ensemble.GradientBoostingRegressor(n_estimators=3, max_depth=1),
        ensemble.HistGradientBoostingRegressor(max_iter=2, max_leaf_nodes=3),
        ensemble.BaggingRegressor(STUMP, 3, max_features=3, random_state=0),
        ensemble.BaggingRegressor(STUMP, 2, bootstrap_features=True, random_state=0),
        ensemble.IsolationForest(n_estimators=2, max_features=2, random_state=0),
        ensemble.VotingRegressor([("a", TREE), ("b", Ridge())], weights=[1, 0]),
        ensemble.StackingRegressor([("a", STUMP), ("b", Lasso(0.2))], cv=2),
        ensemble.StackingRegressor([("a", STUMP)], Lasso(0.02), cv=2, passthrough=True),
        LGBMRegressor(n_estimators=2, num_leaves=3, verbose=-1, n_jobs=1),
        RFE(Ridge(), n_features_to_select=2),
        GridSearchCV(pipe(best(3), Ridge()), {"selectkbest__k": [2]}, cv=2),
        pipe(best(3), "passthrough", pre.StandardScaler(), KNeighborsRegressor()),
        pipe(pre.MinMaxScaler(), best(5), best(3), TREE),
        pipe(RFE(Ridge(), n_features_to_select=4), STUMP),
        pipe(FrozenEstimator(best(2).fit(X, y)), STUMP),
        pipe(pre.PolynomialFeatures(2), STUMP),
        pipe(pre.SplineTransformer(), TREE),
        pipe(pre.KBinsDiscretizer([2, 3, 4, 5] * 2, strategy="uniform"), TREE),
        pipe(pre.KBinsDiscretizer(encode="ordinal", strategy="uniform"), TREE),
        pipe(AdditiveChi2Sampler(), TREE),
        pipe(pre.FunctionTransformer(np.log1p), TREE),
        pipe(
            pre.FunctionTransformer(lambda x: x**2, feature_names_out="one-to-one"),
            TREE,
        ),
        pipe(pre.Normalizer(), Lasso(0.05)),
        pipe(text.TfidfTransformer(), Lasso(0.05)),
        pipe(best(4), decomposition.PCA(2), STUMP),
        pipe(decomposition.PCA(2), Lasso(alpha=100)),
        pipe(decomposition.SparsePCA(2, alpha=2, max_iter=5, random_state=0), Ridge()),
        pipe(SparseRandomProjection(3, density=0.3, random_state=0), STUMP),
        pipe(FeatureAgglomeration(4), STUMP),
        pipe(best(3), Nystroem(n_components=5, random_state=0), Ridge()),
        pipe(ensemble.RandomTreesEmbedding(2, max_depth=1, random_state=0), Ridge()),
        pipe(make_union(best(1), "drop", pre.StandardScaler()), TREE),
        pipe(FeatureUnion([("a", best(1)), ("b", "passthrough")]), TREE),
        pipe(
            make_union(
                pipe(best(1), Nystroem(n_components=2, random_state=0)),
                make_union(by_column(("passthrough", [0, 1])), best(1)),
            ),
            TREE,
        ),
        pipe(by_column((Opaque(), [6]), ("passthrough", [1, 2])), TREE),
        pipe(best(1), Opaque(), TREE),
        pipe(best(2), pre.StandardScaler()),
    ],
    ids=name,
)
def test_used_columns_are_those_that_change_the_output(model):
    check(model)


@pytest.mark.parametrize(
    "model",
    [
        CalibratedClassifierCV(pipe(best(2), CLASSIFIER), cv=2),
        OneVsRestClassifier(CLASSIFIER),
        OneVsOneClassifier(CLASSIFIER),
        ensemble.AdaBoostClassifier(CLASSIFIER, n_estimators=3, random_state=0),
    ],
    ids=name,
)
def test_wrapped_classifiers(model):
    assert len(check(model, target=np.digitize(y, [2, 3]))) < 8


@pytest.mark.parametrize(
    "wrapper", [multioutput.MultiOutputRegressor, multioutput.RegressorChain]
)
def test_several_targets(wrapper):
    assert check(wrapper(STUMP), target=np.column_stack([y, y, X[:, 3]])) >= {3, 6}


@pytest.mark.parametrize(
    "selection",
    [
        ["g", "a", "b"],
        [6, -7],
        slice("b", "g"),
        slice(4, None),
        np.arange(8) % 3 == 0,
        make_column_selector("[bg]"),
        [],
    ],
    ids=["names", "positions", "name-slice", "slice", "mask", "callable", "none"],
)
@pytest.mark.parametrize("remainder", ["drop", "passthrough"])
def test_every_way_of_naming_columns(selection, remainder):
    columns = by_column(
        (pre.StandardScaler(), selection), ("passthrough", ["e"]), remainder=remainder
    )
    check(pipe(columns, TREE), FRAME)


@pytest.mark.parametrize(
    "encoder",
    [
        pre.OneHotEncoder(),
        pre.OneHotEncoder(drop="first"),
        pre.OneHotEncoder(drop="if_binary", max_categories=4),
        pre.OrdinalEncoder(),
        pre.TargetEncoder(target_type="continuous"),
    ],
    ids=str,
)
def test_encoded_categories_count_as_their_column(encoder):
    levels = (FRAME * [2, 3, 9, 2, 5, 7, 3, 4]).astype(int).astype(str)
    assert 0 < len(check(pipe(encoder, TREE), levels)) < 8


@pytest.mark.filterwarnings("ignore:Skipping features without any observed values")
@pytest.mark.parametrize(
    "imputer",
    [
        impute.SimpleImputer(),
        impute.SimpleImputer(add_indicator=True),
        impute.SimpleImputer(keep_empty_features=True),
        impute.MissingIndicator(),
    ],
    ids=str,
)
def test_imputers_that_drop_and_add_columns(imputer):
    gaps = FRAME.assign(a=np.nan, c=FRAME["c"].mask(FRAME["d"] > 0.5))
    check(pipe(imputer, TREE), gaps, y + 9 * gaps["c"].isna())


def test_histogram_boosting_with_categories():
    data = FRAME.assign(g=pd.Categorical((FRAME["g"] * 4).astype(int)))
    model = ensemble.HistGradientBoostingRegressor(max_iter=1, max_leaf_nodes=3)
    assert check(model, data) == {1, 6}


def test_sparse_input_and_coefficients():
    model = SGDRegressor(penalty="l1", alpha=0.1, random_state=0)
    model.fit(sparse.csr_matrix(X), y).sparsify()
    assert 0 < n_features_used(model) == len(columns_that_matter(model, X)) < 8


@pytest.mark.parametrize("wrap", [lambda model: model, OneVsOneClassifier])
def test_a_precomputed_kernel_uses_the_columns_of_its_support_vectors(wrap):
    kernel, labels = X[:30] @ X[:30].T, np.digitize(y[:30], [2, 3])
    assert len(check(wrap(SVC(kernel="precomputed", C=100)), kernel, labels)) < 30


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([text.TfidfVectorizer(), STUMP], 1),
        ([text.CountVectorizer(), STUMP], 1),
        ([text.CountVectorizer(), text.TfidfTransformer(), STUMP], 1),
        ([text.HashingVectorizer(n_features=64), STUMP], 1),
        ([pre.FunctionTransformer(list), text.CountVectorizer(), STUMP], 1),
        ([text.CountVectorizer(), KNeighborsRegressor()], 7),
        (
            [
                make_union(
                    text.HashingVectorizer(n_features=4), text.CountVectorizer()
                ),
                KNeighborsRegressor(),
            ],
            4 + 7,
        ),
    ],
)
def test_raw_text_counts_terms(steps, expected):
    model = clone(pipe(*steps)).fit(TEXTS, RATINGS)
    assert n_features_used(model) == expected


def test_a_text_column_of_a_frame_counts_once():
    frame = pd.DataFrame({"review": TEXTS, "year": range(6), "id": range(6)})
    columns = by_column((text.TfidfVectorizer(), "review"), ("passthrough", ["year"]))
    assert (
        n_features_used(pipe(columns, KNeighborsRegressor()).fit(frame, RATINGS)) == 2
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pipe(Opaque(), TREE), "Opaque"),
        (pipe(make_union(Opaque(), best(1)), TREE), "Opaque"),
        (pipe(pre.FunctionTransformer(np.fliplr), TREE), "one-to-one"),
        (pipe("passthrough"), "Pipeline"),
    ],
)
def test_what_cannot_be_read_is_not_guessed(model, message):
    with pytest.raises(UnreadableModelError, match=f"{message}.*Objective"):
        n_features_used(clone(model).fit(X, y))
