"""A search of table_pipeline, and what a search says about a raw frame."""

import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, default_space, table_pipeline
from asmiga_tune._tables import guess
from asmiga_tune._tables.preparer import TablePreparer

from .frames import machines, respelled

X, y = machines()
TREE = DecisionTreeClassifier(max_depth=4, random_state=0)
BOOSTER = LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1)
FOLDS = KFold(2)


def search(model, X=X, y=y, **options):
    """Return a fitted search and its warnings."""
    defaults = {"objectives": ["roc_auc", "model_size"], "n_iter": 3, "cv": FOLDS}
    search = MultiObjectiveSearchCV(model, random_state=0, **defaults | options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return search.fit(X, y), [str(each.message) for each in caught]


@pytest.mark.slow
def test_the_default_space_has_what_changes_something():
    space = default_space(table_pipeline(TREE))
    own = {"prepare__max_categories", "prepare__max_words", "prepare__encoding"}
    assert space.keys() > own
    found, _ = search(table_pipeline(TREE), X[["price", "sold"]])
    assert not own & found.cv_results_["params"][-1].keys()


@pytest.mark.slow
@pytest.mark.parametrize("model", [BOOSTER, LogisticRegression()])
def test_each_row_has_the_score_of_a_fresh_fit(model):
    pipeline = table_pipeline(model)
    found, messages = search(pipeline, n_iter=6)
    assert messages == []
    results = found.cv_results_
    for params, score in zip(
        results["params"], results["mean_test_roc_auc"], strict=True
    ):
        fresh = clone(pipeline).set_params(**params)
        expected = cross_val_score(fresh, X, y, cv=FOLDS, scoring="roc_auc").mean()
        assert score == pytest.approx(expected)


@pytest.mark.slow
def test_categories_and_words_tell_nothing_of_a_random_target():
    rng = np.random.default_rng(0)
    labels = [f"c{k}" for k in rng.integers(400, size=2000)]
    texts = [" ".join(rng.choice(labels, 4)) for _ in labels]
    frame = pd.DataFrame({"label": labels, "text": texts})
    found, _ = search(table_pipeline(BOOSTER), frame, rng.integers(2, size=2000))
    assert found.cv_results_["mean_test_roc_auc"].max() < 0.55


def counted(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


@pytest.mark.slow
def test_a_list_reads_each_fold_once_and_fits_equal_preparations_once():
    forest = RandomForestClassifier(3, random_state=0)
    models = table_pipeline([TREE, forest, LogisticRegression()])
    with (
        counted(TablePreparer, "_learn") as learn,
        counted(guess, "_reading") as guessed,
    ):
        found, _ = search(models, refit=False)
        memos = [call.args[3] for call in learn.call_args_list]
    assert np.sum(found.cv_results_["derived_from"] < 0) == 3
    # Two folds, and one preparation for the trees and one for the linear model.
    assert sum(hasattr(memo, "func") for memo in memos) == 2 * 2
    before = guessed.call_count
    with counted(guess, "_reading") as guessed:
        search(models, refit=False, n_iter=9)
    assert guessed.call_count == before


@pytest.mark.slow
def test_a_doubt_is_told_once():
    ambiguous = respelled(X[["price", "sold"]], "sold", "01/{:%m/%Y}".format)
    _, [message] = search(table_pipeline(TREE), ambiguous, refit=False)
    assert message.startswith("The column 'sold' is ambiguous")


def test_a_wrong_column_is_refused_before_any_fit():
    with pytest.raises(ValueError, match=r"^columns names 'twon'"):
        search(table_pipeline(TREE, columns={"twon": "drop"}))


def test_the_error_for_a_raw_frame_points_to_table_pipeline():
    with pytest.raises(ValueError, match=r"'town', 'sold'.*table_pipeline\(model\)"):
        search(TREE, n_iter=1)
    with pytest.raises(ValueError, match="fits failed") as error:
        search(table_pipeline(TREE), y=y + 0.5, n_iter=1, objectives=None)
    assert "table_pipeline(model)" not in str(error.value)


def one_hot(model):
    encoder = OneHotEncoder(handle_unknown="ignore")
    return make_pipeline(make_column_transformer((encoder, ["serial", "town"])), model)


@pytest.mark.slow
@pytest.mark.parametrize("model", [BOOSTER, one_hot(LogisticRegression())])
def test_a_column_that_breaks_a_size_limit_is_named(model):
    frame, target = machines(3000)
    frame = frame[["serial", "town", "price", "count"]]
    frame = frame.astype({"serial": "category", "town": "category"})
    _, messages = search(model, frame, target, constraints="model_size <= 12kB")
    [message] = [each for each in messages if "No candidate is feasible" in each]
    assert "keeps of 'serial' breaks 'model_size <= 12kB'" in message
    assert "table_pipeline" in message
    assert "n_iter" not in message


@pytest.mark.slow
def test_no_column_is_blamed_for_a_limit_that_the_model_itself_breaks():
    _, messages = search(table_pipeline(BOOSTER), constraints="model_size <= 1kB")
    [message] = [each for each in messages if "No candidate is feasible" in each]
    assert "Loosen the constraints" in message
