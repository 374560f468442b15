"""The pipeline around each kind of model, on new rows, and in a pickle."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostClassifier, GradientBoostingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import table_pipeline

from .frames import machines, through_csv

X, y = machines()
BOOSTER = LGBMClassifier(n_estimators=30, min_child_samples=5, n_jobs=1, verbose=-1)
TREE = DecisionTreeClassifier(max_depth=3, random_state=0)
STEPS = [table_pipeline(model)[0].fit(X, y) for model in (TREE, LogisticRegression())]
FORMAT_1 = Path(__file__).with_name("format_1.pickle")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "is_one_hot", "has_gaps"),
    [
        (BOOSTER, False, True),
        (FixedThresholdClassifier(BOOSTER, threshold=0.3), False, True),
        (GradientBoostingClassifier(n_estimators=30), False, False),
        (
            FixedThresholdClassifier(AdaBoostClassifier(TREE, n_estimators=20)),
            False,
            False,
        ),
        (make_pipeline(PCA(), BOOSTER), False, False),
        (LogisticRegression(), True, False),
    ],
)
def test_it_prepares_for_the_model(model, is_one_hot, has_gaps):
    pipeline = table_pipeline(clone(model)).fit(through_csv(X), y)
    assert list(pipeline.named_steps) == ["prepare", "model"]
    assert ("town_Oslo" in pipeline[0].get_feature_names_out()) == is_one_hot
    assert np.isnan(pipeline[0].transform(X)).any() == has_gaps
    X_new, y_new = machines(seed=1)
    assert roc_auc_score(y_new, pipeline.predict_proba(X_new)[:, 1]) > 0.7


def test_a_linear_model_gets_standard_scores_and_flags():
    found = clone(STEPS[1]).set_output(transform="pandas").fit_transform(X, y)
    price = X["price"]
    expected = (price - price.mean()) / price.std(ddof=0)
    assert_allclose(found["price"], expected.fillna(0), rtol=0.005, atol=0.005)
    assert_array_equal(found["price_missing"], price.isna())
    assert_array_equal(found["town_Oslo"], X["town"].fillna("") == "Oslo")
    assert_array_equal(found["seen_hour_7"], X["seen"].dt.hour == 7)


def test_codes_follow_the_mean_of_the_target():
    means = {"a": 3.0, "b": -1.0, "c": 2.0, "d": 0.0}
    labels = pd.DataFrame({"x": list(means) * 30})
    step = table_pipeline(DecisionTreeRegressor())[0].fit(
        labels, labels["x"].map(means)
    )
    assert step.transform(labels[:4]).argsort(axis=0).ravel().tolist() == [1, 3, 2, 0]


def test_categories_of_one_class_are_neighbours_whatever_its_number():
    labels = pd.DataFrame({"x": list("abcdef") * 40})
    classes = labels["x"].map(dict(zip("abcdef", "uvuwuv", strict=True)))
    stump = table_pipeline(DecisionTreeClassifier(max_depth=2))
    assert stump.fit(labels, classes).score(labels, classes) == 1


def test_a_training_row_cannot_find_its_own_target():
    rng = np.random.default_rng(0)
    labels = pd.DataFrame({"x": [f"c{k}" for k in rng.integers(600, size=2000)]})
    noise = rng.integers(2, size=2000)
    step = table_pipeline(TREE)[0].set_params(max_categories=1000)
    assert roc_auc_score(noise, step.fit_transform(labels, noise)) < 0.55
    assert roc_auc_score(noise, step.transform(labels)) > 0.75


def test_the_state_is_bounded_by_the_settings():
    many = pd.DataFrame({"x": [f"label {k % 1000}" for k in range(3000)]})
    step = table_pipeline(Ridge())[0].set_params(max_categories=8)
    assert step.fit_transform(many).shape == (3000, 8)
    assert len(pickle.dumps(step)) < 500
    step = clone(STEPS[0]).set_params(max_words=1).fit(X, y)
    assert step.get_feature_names_out()[-1] == "notes_word_leaking"
    assert step.set_params(max_words=0).fit(X, y).columns_["notes"] == "drop"


@pytest.mark.parametrize("step", STEPS, ids=["trees", "linear"])
class TestNewRows:
    def test_columns_are_found_by_name(self, step):
        other = X.drop(columns=["serial", "row"]).iloc[:, ::-1].assign(extra="x")
        assert_array_equal(step.transform(other), step.transform(X))
        with pytest.raises(ValueError, match=r"lacks the columns \['sold', 'notes'\]"):
            step.transform(X.drop(columns=["sold", "notes"]))

    @pytest.mark.parametrize(
        "library", ["pandas", pytest.param("polars", marks=pytest.mark.slow)]
    )
    def test_a_single_row_from_read_csv(self, step, library):
        read = pytest.importorskip(library).read_csv
        expected = step.transform(X)
        for row in {0, *X.isna().to_numpy().argmax(axis=0)}:
            alone = through_csv(X.iloc[[row]], read)
            assert_array_equal(step.transform(alone)[0], expected[row])

    @pytest.mark.parametrize("gap", [np.nan, None, pd.NaT, "N/A"])
    def test_a_column_that_is_all_missing(self, step, gap):
        for name in ("price", "town", "seen", "opens", "notes"):
            rows = X[X[name].isna()]
            blank = rows.assign(**{name: gap})
            assert_array_equal(step.transform(blank), step.transform(rows))

    def test_unseen_categories_are_all_alike(self, step):
        towns = ["Rome", "Lima", None, "Oslo"]
        found = step.transform(X.iloc[[0] * 4].assign(town=towns))
        assert_array_equal(found[0], found[1])
        assert len(np.unique(np.nan_to_num(found), axis=0)) == 3

    def test_no_rows(self, step):
        assert step.transform(X[:0]).shape == (0, len(step.get_feature_names_out()))

    def test_the_inputs_of_a_file(self, step):
        inputs = step.export_inputs(X)
        assert list(inputs)[-5:] == [
            *("sold_days", "seen_days", "opens_seconds", "notes", "seen_seconds")
        ]
        assert_array_equal(inputs["sold_days"], (X["sold"] - pd.Timestamp(0)).dt.days)
        assert_array_equal(step.transform(inputs), step.transform(X))
        pd.testing.assert_frame_equal(step.export_inputs(inputs), inputs)


def test_a_code_that_read_csv_made_a_number_is_still_known():
    codes = pd.DataFrame({"x": ["007", "1.50", "A1", "TRUE"] * 2})
    step = table_pipeline(TREE)[0].fit(codes)
    alone = [step.transform(through_csv(codes.iloc[[k]])) for k in range(4)]
    assert_array_equal(np.vstack(alone), step.transform(codes[:4]))


def test_an_input_is_not_named_like_a_column():
    frame = X[["sold"]].assign(sold_days=X["price"])
    inputs = table_pipeline(TREE)[0].fit(frame).export_inputs(frame)
    assert list(inputs) == ["sold_days_", "sold_days"]


def test_an_unfitted_step_says_so():
    with pytest.raises(NotFittedError):
        table_pipeline(TREE)["prepare"].transform(X)


def test_a_pickle_is_small_and_names_no_other_library():
    content = pickle.dumps(STEPS[1])
    assert len(content) < 1200
    texts = [text for _, text, _ in pickletools.genops(content) if type(text) is str]
    assert not {"numpy", "pandas", "sklearn"} & {t.partition(".")[0] for t in texts}
    assert_array_equal(pickle.loads(content).transform(X), STEPS[1].transform(X))


def test_a_pickle_of_format_1_gives_the_features_that_it_gave():
    """It holds two fitted steps, some raw rows, and the features of each as lists."""
    steps, rows, expected = pickle.loads(FORMAT_1.read_bytes())
    for step, features in zip(steps, expected, strict=True):
        assert_array_equal(step.transform(pd.DataFrame(rows)), features)
        assert step.get_params().keys() == STEPS[0].get_params().keys()


def test_a_pickle_of_a_later_format_is_refused():
    state = STEPS[0].__getstate__() | {"format": 2}
    with pytest.raises(ValueError, match=r"pickled in format 2.* Upgrade"):
        clone(STEPS[0]).__setstate__(state)
