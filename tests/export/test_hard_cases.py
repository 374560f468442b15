"""Files that once passed the check and then differed, or that were refused."""

import errno
import os
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn import ensemble, preprocessing
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import (
    CountVectorizer,
    TfidfTransformer,
    TfidfVectorizer,
)
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import export_onnx
from tests.export.cases import onnxruntime, run, share_differing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
slow = pytest.mark.slow

RNG = np.random.default_rng(0)
ROWS = RNG.normal(0, 5, (2300, 4))
SIGNAL = ROWS[:, 0] + ROWS[:, 1] * ROWS[:, 2] / 5 + RNG.normal(0, 3, len(ROWS))
GAPS = np.where(RNG.random(ROWS.shape) < 0.1, np.nan, ROWS)
LABELS = SIGNAL > 0
LIGHT = LGBMRegressor(n_estimators=10, min_data_per_group=5, verbose=-1, n_jobs=1)
QUIET = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}


def name_of(value):
    return type(value).__name__


def assert_exact(model, X, y=SIGNAL, input_type=None):
    """Fit and export on 300 rows, and compare on all."""
    model = clone(model).fit(X[:300], y[:300])
    content = export_onnx(model, X[:300])
    assert share_differing(content, model, X) == 0
    if input_type:
        (given,) = onnxruntime.InferenceSession(content).get_inputs()
        assert given.type == f"tensor({input_type})"
    return model, content


@pytest.mark.parametrize("decimals", [1, pytest.param(2, marks=slow), 16])
@pytest.mark.parametrize(
    "model", [ensemble.HistGradientBoostingRegressor(max_iter=20), LIGHT], ids=name_of
)
def test_values_on_a_threshold_stay_on_their_side(model, decimals):
    assert_exact(model, ROWS.round(decimals), input_type="float")


@pytest.mark.parametrize("norm", ["l1", "l2", "max"])
def test_a_row_of_zeros_is_not_normalised(norm):
    rows = np.vstack([ROWS[:300], np.zeros(4), np.full(4, 1e-30)])
    model = make_pipeline(preprocessing.Normalizer(norm), LogisticRegression())
    assert_exact(model, rows, LABELS, "float")


WORDS = ["good", "price", "bad", "slow", "the", "café", "x2", "a", "Good"]
TEXTS = [" ".join(RNG.choice(WORDS, RNG.integers(1, 6))) for _ in range(300)]
NEW_TEXTS = ["good a price", "GOOD, the price!", "", "?", "CAFÉ caf good_price", "é"]


@pytest.mark.parametrize(
    "steps",
    [
        [TfidfVectorizer()],
        [TfidfVectorizer(lowercase=False, ngram_range=(1, 2))],
        [TfidfVectorizer(stop_words=["the", "café"], ngram_range=(2, 3), norm="l1")],
        [TfidfVectorizer(token_pattern=r"(?u)\b\w+\b", sublinear_tf=True, norm=None)],
        [CountVectorizer(binary=True), TfidfTransformer(use_idf=False)],
    ],
    ids=["default", "pairs", "stop_words", "letters", "two_steps"],
)
def test_texts_are_split_into_the_same_words(steps):
    y = ["good price" in text for text in TEXTS]
    model = make_pipeline(*steps, LogisticRegression(C=100)).fit(TEXTS, y)
    session = onnxruntime.InferenceSession(export_onnx(model, TEXTS))
    for text in NEW_TEXTS:
        _, found = session.run(None, {"X": np.array([[text]], object)})
        np.testing.assert_allclose(found, model.predict_proba([text]), atol=1e-6)


@slow
def test_a_pattern_that_is_read_otherwise_is_refused():
    vectorizer = TfidfVectorizer(token_pattern=r"\w{3,}", stop_words=["the"])
    model = make_pipeline(vectorizer.set_params(ngram_range=(1, 2)), Ridge())
    texts = ["good price", "bad price", "good", "price good"] * 5
    with pytest.raises(ValueError, match=r"'tfidfvectorizer'.*reworded texts"):
        export_onnx(model.fit(texts, np.arange(20) % 4), texts)


def plans(*values):
    return pd.DataFrame({"plan": pd.Series(values, dtype=object)})


@pytest.mark.parametrize("imputer", [SimpleImputer(strategy="most_frequent"), None])
def test_the_word_none_is_not_missing(imputer):
    X = plans("pro", "pro", "basic", np.nan)
    model = make_pipeline(imputer, OneHotEncoder(handle_unknown="ignore"), Ridge())
    content = export_onnx(model.fit(X, [1, 1, 5, 2]), X)
    assert share_differing(content, model, plans("None", "nan", "<NA>", np.nan)) == 0


@pytest.mark.parametrize("marker", ["", "?", None, np.nan])
def test_any_text_may_stand_for_a_missing_one(marker):
    X = plans("pro", "pro", "basic", marker)
    imputer = SimpleImputer(
        missing_values=marker, strategy="most_frequent", add_indicator=True
    )
    model = make_pipeline(imputer, OneHotEncoder(handle_unknown="ignore"), Ridge())
    content = export_onnx(model.fit(X, [1, 1, 5, 2]), X)
    assert share_differing(content, model, pd.concat([X, plans("None")])) == 0


@pytest.mark.parametrize("zero_as_missing", [False, True])
@pytest.mark.parametrize("imputer", [SimpleImputer(), None])
def test_lightgbm_cuts_the_fraction_off_a_code(imputer, zero_as_missing):
    X = np.column_stack([abs(GAPS[:, 0]).round().clip(0, 6), ROWS[:, 1].round()])
    y = np.isin(X[:, 0], [0, 3, 5]) + (X[:, 1] == 0)
    booster = clone(LIGHT).set_params(zero_as_missing=zero_as_missing)
    model = make_pipeline(imputer, booster)
    model.fit(X, y, lgbmregressor__categorical_feature=[0])
    new = [[code, 0] for code in (3.5, 0, 0.5, -0.5, -1, 5.99, 99, np.nan)]
    assert share_differing(export_onnx(model, X), model, np.array(new)) == 0


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "model.onnx"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        export_onnx(Ridge().fit(ROWS, SIGNAL), ROWS[:5], path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@slow
@pytest.mark.parametrize("form", [np.float32, lambda X: sparse.csr_array(X, dtype="f")])
@pytest.mark.parametrize(
    "scaler",
    [
        preprocessing.RobustScaler(with_centering=False),
        preprocessing.RobustScaler(),
        preprocessing.StandardScaler(),
        preprocessing.MinMaxScaler(),
        preprocessing.MaxAbsScaler(),
    ],
    ids=name_of,
)
def test_float32_is_rounded_between_steps_as_in_python(scaler, form):
    xgboost = pytest.importorskip("xgboost")
    X = form(ROWS.round(1))
    model = make_pipeline(scaler, xgboost.XGBRegressor(n_estimators=20, n_jobs=1))
    try:
        model.fit(X[:300], SIGNAL[:300])
    except (TypeError, ValueError):
        pytest.skip("The scaler does not take a sparse matrix.")
    (found,) = run(export_onnx(model, X[:300]), ROWS.round(1).astype(np.float32))
    np.testing.assert_allclose(found[:, 0], model.predict(X), atol=1e-4)


@pytest.mark.parametrize("label", [False, True])
@pytest.mark.parametrize("threshold", [0.2, pytest.param(0.3, marks=slow)])
@pytest.mark.parametrize(
    "model",
    [
        ensemble.RandomForestClassifier(10, random_state=0),
        ensemble.ExtraTreesClassifier(2, min_samples_leaf=5, random_state=0),
        DecisionTreeClassifier(min_samples_leaf=5, random_state=0),
    ],
    ids=name_of,
)
def test_a_probability_that_equals_its_threshold(model, threshold, label):
    model = FixedThresholdClassifier(model, threshold=threshold, pos_label=label)
    assert_exact(model, ROWS, LABELS, "float")


@slow
def test_catboosts_own_threshold():
    catboost = pytest.importorskip("catboost")
    model = catboost.CatBoostClassifier(10, **QUIET).fit(ROWS, LABELS)
    model.set_probability_threshold(0.3)
    assert share_differing(export_onnx(model, ROWS[:300]), model, ROWS) == 0


@slow
@pytest.mark.parametrize("nan_mode", ["Min", "Max"])
@pytest.mark.parametrize("rows", [ROWS, GAPS], ids=["whole", "gaps"])
def test_catboost_on_infinite_values(rows, nan_mode):
    catboost = pytest.importorskip("catboost")
    X = np.where(abs(rows) > 4, rows * np.inf, rows.round())
    model = catboost.CatBoostRegressor(30, nan_mode=nan_mode, **QUIET)
    assert_exact(model, X, np.isinf(X[:, 0]) + np.isnan(X[:, 1]) + SIGNAL / 9)


@slow
@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_imputing_from_neighbours(weights):
    imputer = KNNImputer(weights=weights, add_indicator=weights == "distance")
    columns = make_column_transformer((imputer, [0, 1, 2]), (KNNImputer(), [1, 2, 3]))
    assert_exact(make_pipeline(columns, Ridge()), GAPS)


@pytest.mark.parametrize("rows", [ROWS.round(1), np.float32(ROWS)], ids=["64", "32"])
@pytest.mark.parametrize(
    "step",
    [
        KBinsDiscretizer(),
        KBinsDiscretizer(9, encode="ordinal", strategy="uniform"),
    ],
    ids=["default", "ordinal"],
)
def test_bins(step, rows):
    assert_exact(make_pipeline(step, Ridge()), rows, input_type="float")


@slow
@pytest.mark.parametrize(
    "model", [Ridge(), DecisionTreeRegressor(max_depth=9)], ids=name_of
)
def test_a_large_sparse_matrix_is_never_dense_at_once(model):
    rng = np.random.default_rng(0)
    cells = np.repeat(np.arange(10_000), 20), rng.integers(0, 50_000, 200_000)
    X = sparse.csr_array((rng.random(200_000), np.int32(cells)), (10_000, 50_000))
    model = clone(model).fit(X, X @ rng.random(50_000))
    tracemalloc.start()
    content = export_onnx(model, X)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200e6
    (found,) = run(content, X[:20].toarray())
    np.testing.assert_allclose(found[:, 0], model.predict(X[:20]), rtol=1e-5)


def test_a_column_without_a_name_gets_one():
    X = pd.DataFrame(ROWS[:50, :3], columns=["", "_", "label"])
    model = DecisionTreeClassifier(max_depth=3).fit(X, LABELS[:50])
    content = export_onnx(model, X)
    label, _ = run(content, X.rename(columns={"": "__"}))
    np.testing.assert_array_equal(label, model.predict(X))


class Shifted(DecisionTreeRegressor):
    """A tree whose splits lie one step of float32 lower than it shows."""

    def predict(self, X):
        return super().predict(np.nextafter(np.float32(X), np.float32(np.inf)))


class Stubborn(OneHotEncoder):
    """An encoder that takes any unknown text for its first category."""

    def transform(self, X):
        known = self.categories_[0]
        return super().transform(np.where(np.isin(X, known), X, known[0]))


class Lifted(Ridge):
    def predict(self, X):
        return super().predict(X) + ~X.any(axis=1)


@pytest.mark.parametrize(
    ("model", "X", "rows"),
    [
        (Shifted(max_depth=6), ROWS[:300], "on and beside thresholds"),
        (
            make_pipeline(preprocessing.StandardScaler(), Shifted(max_depth=6)),
            ROWS[:300].round(1),
            "on and beside thresholds",
        ),
        (
            make_pipeline(Stubborn(handle_unknown="ignore"), Ridge()),
            np.array([["a"], ["b"], ["c"]], object),
            "(missing|unseen) texts",
        ),
        (Lifted(), ROWS[:300], "zeros"),
    ],
    ids=["threshold", "scaled_threshold", "unseen", "zeros"],
)
def test_the_check_finds_what_rows_like_x_do_not_show(model, X, rows):
    model = clone(model).fit(X, SIGNAL[: len(X)])
    with pytest.raises(ValueError, match=f"not convert faithfully.*{rows}"):
        export_onnx(model, X)


@slow
def test_labels_of_a_booster_on_float32_columns_of_a_frame():
    X = pd.DataFrame(ROWS.round(1)).astype({0: "float32", 1: "int8"}).add_prefix("x")
    assert_exact(LGBMClassifier(n_estimators=10, verbose=-1, n_jobs=1), X, LABELS)
