"""Files of models that were fitted on clean rows, run on rows unlike those."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn import ensemble, preprocessing
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    RidgeClassifier,
    SGDClassifier,
)
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import export_onnx
from tests.export.cases import run, share_differing

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

ROWS, CODES = make_classification(
    900, 6, n_informative=4, n_classes=3, flip_y=0.1, random_state=0
)
X = ROWS[:400]
FRAME = pd.DataFrame(X, columns=["a", "b b", "c", "d", "e", "f"])
WIDER = 3 * ROWS[400:]
GAPS = np.where(np.random.default_rng(0).random(WIDER.shape) < 0.15, np.nan, WIDER)
LABELS = np.array(["low", "mid", "top"])[CODES[:400]]
VALUES = X[:, 0] + CODES[:400]
TREE = DecisionTreeClassifier(max_depth=4, random_state=0)
REGRESSOR = DecisionTreeRegressor(max_depth=4, random_state=0)
FOREST = ensemble.RandomForestClassifier(5, max_depth=5, random_state=0)
LIGHT = LGBMClassifier(n_estimators=10, verbose=-1)
MEMBERS = [("tree", TREE), ("none", "drop"), ("forest", FOREST), ("light", LIGHT)]
REGRESSORS = [("tree", REGRESSOR), ("light", LGBMRegressor(n_estimators=5, verbose=-1))]


def name_of(value):
    return type(value).__name__


def assert_exact(model, y, new, X=X):
    model = clone(model).fit(X, y)
    assert share_differing(export_onnx(model, X), model, new) <= 0.002


@pytest.mark.slow
@pytest.mark.parametrize("y", [LABELS, LABELS == "top"], ids=["three", "two"])
@pytest.mark.parametrize(
    ("model", "new"),
    [
        (ensemble.BaggingClassifier(max_features=4, random_state=0), GAPS),
        (ensemble.BaggingClassifier(RidgeClassifier(), 3, random_state=0), WIDER),
        (ensemble.VotingClassifier(MEMBERS, voting="soft", weights=[1, 5, 2, 3]), GAPS),
        (ensemble.StackingClassifier(MEMBERS, cv=2), GAPS),
        (ensemble.StackingClassifier(MEMBERS, LIGHT, cv=2, passthrough=True), GAPS),
        (ensemble.AdaBoostClassifier(TREE, n_estimators=5, random_state=0), WIDER),
        (OneVsRestClassifier(LIGHT), GAPS),
        (OneVsRestClassifier(LogisticRegression()), 10 * WIDER),
        (OneVsRestClassifier(LinearSVC()), WIDER),
    ],
    ids=name_of,
)
def test_ensembles_of_classifiers(model, new, y):
    assert_exact(model, y, new)


@pytest.mark.parametrize(
    "model",
    [ensemble.VotingClassifier(MEMBERS), OneVsRestClassifier(TREE)],
    ids=name_of,
)
def test_votes_that_tie_go_to_the_same_class(model):
    model = clone(model).fit(X, LABELS)
    with np.errstate(invalid="ignore"):
        label, *_ = run(export_onnx(model, X), GAPS)
    np.testing.assert_array_equal(label, model.predict(GAPS))


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (ensemble.BaggingRegressor(bootstrap_features=True, random_state=0), VALUES),
        (ensemble.VotingRegressor(REGRESSORS, weights=[1, 3]), VALUES),
        (ensemble.StackingRegressor(REGRESSORS, cv=2), VALUES),
        (MultiOutputRegressor(REGRESSOR), np.c_[VALUES, VALUES**2]),
    ],
    ids=name_of,
)
def test_ensembles_of_regressors(model, y):
    assert_exact(model, y, GAPS)


def test_adaboost_beside_other_trees():
    boosted = ensemble.AdaBoostRegressor(n_estimators=8, random_state=0)
    assert_exact(ensemble.VotingRegressor([*REGRESSORS, ("b", boosted)]), VALUES, WIDER)


def test_tiny_probabilities_keep_their_ratios():
    assert_exact(SGDClassifier("log_loss", random_state=0), LABELS, WIDER)


@pytest.mark.parametrize("model", [GaussianNB(), MultinomialNB()], ids=name_of)
def test_naive_bayes_on_large_numbers_and_a_constant_column(model):
    assert_exact(model, LABELS, 1000 * abs(WIDER), 1000 * abs(X) * [0, 1, 1, 1, 1, 1])


def test_box_cox():
    step = preprocessing.PowerTransformer("box-cox")
    assert_exact(make_pipeline(step, LIGHT), LABELS, np.exp(GAPS), np.exp(X))


@pytest.mark.slow
@pytest.mark.parametrize("y", [LABELS, LABELS == "top"], ids=["three", "two"])
@pytest.mark.parametrize("method", ["sigmoid", "isotonic", "temperature"])
@pytest.mark.parametrize(
    ("model", "new"),
    [
        (FOREST, GAPS),
        (LIGHT, GAPS),
        (LogisticRegression(), WIDER),
        (LinearSVC(), WIDER),
    ],
    ids=name_of,
)
def test_calibration(model, new, method, y):
    if method not in CalibratedClassifierCV.__doc__:
        pytest.skip("This scikit-learn does not have the method.")
    assert_exact(CalibratedClassifierCV(model, method=method, cv=2), y, new)


def clipped(scaler):
    return scaler.set_params(clip=True) if "clip" in scaler.get_params() else scaler


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "step",
    [
        preprocessing.StandardScaler(with_mean=False),
        preprocessing.RobustScaler(with_scaling=False),
        preprocessing.MinMaxScaler((-2, 3), clip=True),
        clipped(preprocessing.MaxAbsScaler()),
        preprocessing.PowerTransformer(),
        preprocessing.QuantileTransformer(n_quantiles=77),
        preprocessing.QuantileTransformer(
            n_quantiles=400, output_distribution="normal"
        ),
    ],
    ids=name_of,
)
def test_scalers(step, dtype):
    # Columns with repeated values, and a constant one.
    def coarse(rows):
        repeated = [rows[:, 3].round(1), rows[:, 4].clip(0), np.ones(len(rows))]
        return np.column_stack([rows[:, :3], *repeated]).astype(dtype)

    assert_exact(make_pipeline(step, LIGHT), LABELS, coarse(GAPS), coarse(X))
    linear = make_pipeline(step, LinearRegression())
    assert_exact(linear, VALUES, coarse(WIDER), coarse(X))


def test_quantiles_leave_the_zeros_of_a_sparse_matrix():
    step = preprocessing.QuantileTransformer(
        n_quantiles=50, output_distribution="normal"
    )
    rows = sparse.csr_array(X.clip(0))
    model = make_pipeline(step, LogisticRegression()).fit(rows, LABELS)
    _, found = run(export_onnx(model, rows), WIDER.clip(0))
    expected = model.predict_proba(sparse.csr_array(WIDER.clip(0)))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_value_at_a_binarizers_threshold_is_below_it():
    model = make_pipeline(preprocessing.Binarizer(threshold=0.1), LogisticRegression())
    assert_exact(model, LABELS, WIDER.round(1))


class Wary(DecisionTreeRegressor):
    """A tree that predicts otherwise for a gap in its first column."""

    def predict(self, X):
        return super().predict(X) + np.isnan(np.asarray(X)[:, 0])


class Bounded(preprocessing.StandardScaler):
    def transform(self, X):
        return super().transform(X).clip(-5, 5)


@pytest.mark.parametrize("rows", [X, FRAME, (9 * X).astype(int)], ids=name_of)
def test_a_difference_at_gaps_is_refused_and_the_remedy_works(rows):
    with pytest.raises(ValueError, match=r"Wary.*missing values.*SimpleImputer"):
        export_onnx(Wary().fit(rows, VALUES), rows)
    assert_exact(make_pipeline(SimpleImputer(), Wary()), VALUES, GAPS)


def test_gaps_are_tried_in_the_columns_that_take_them():
    columns = make_column_transformer(
        ("passthrough", ["c"]), (preprocessing.Normalizer(), ["a", "d"])
    )
    model = make_pipeline(columns, Wary()).fit(FRAME, VALUES)
    with pytest.raises(ValueError, match="rows with missing values"):
        export_onnx(model, FRAME)


def test_a_difference_beyond_the_range_is_refused():
    model = make_pipeline(Bounded(with_std=False), LinearRegression())
    rows = X.clip(-2, 2)
    with pytest.raises(ValueError, match=r"Bounded.*beyond.*with_std=False, or repl"):
        export_onnx(model.fit(rows, VALUES), rows)


@pytest.mark.parametrize(
    "model",
    [
        LIGHT,
        FOREST,
        make_pipeline("passthrough", LIGHT),
        FixedThresholdClassifier(LIGHT, threshold=0.3),
        make_pipeline(make_column_transformer(("passthrough", [0, 1])), TREE),
    ],
    ids=name_of,
)
def test_columns_in_another_order_are_matched_by_name(model):
    model = clone(model).fit(FRAME, LABELS == "top")
    content = export_onnx(model, FRAME[FRAME.columns[::-1]])
    new = pd.DataFrame(WIDER, columns=FRAME.columns)
    assert share_differing(content, model, new) == 0


def test_columns_that_are_both_moved_and_renamed_are_refused():
    other = FRAME[FRAME.columns[::-1]].rename(columns={"c": "z"})
    with pytest.raises(ValueError, match="other columns, such as 'c'"):
        export_onnx(clone(LIGHT).fit(FRAME, LABELS), other)
