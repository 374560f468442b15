"""Vectorisers that share their counts are the same as those fitted on their own."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from asmiga_tune._evaluation.step_cache import StepCache
from tests.searches import assert_same_results, make_search

rng = np.random.default_rng(0)
WORDS = [f"w{k % 7}{k}" for k in range(80)]
TEXTS = [" ".join(WORDS[k] for k in rng.zipf(1.3, 8) % 80) for _ in range(60)]
LABELS = np.arange(60) % 2
SPLIT = []

SETTINGS = st.fixed_dictionaries(
    {
        "max_features": st.none() | st.integers(1, 300),
        "min_df": st.sampled_from([1, 2, 0.05]),
        "max_df": st.sampled_from([1.0, 0.9, 30]),
        "binary": st.booleans(),
        "ngram_range": st.sampled_from([(1, 1), (1, 3)]),
    }
)


def pipeline(*steps):
    named = [(f"step{k}", step) for k, step in enumerate(steps)]
    return Pipeline([*named, ("last", LogisticRegression())])


def assert_identical(ours, theirs):
    assert (type(ours), ours.shape) == (type(theirs), theirs.shape)
    assert ours.dtype == theirs.dtype
    for part in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part))


@pytest.mark.parametrize("step", [CountVectorizer(), TfidfVectorizer(analyzer="char")])
@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(SETTINGS, min_size=2, max_size=4))
def test_outputs_and_pickles_equal_those_of_a_fresh_fit(step, candidates):
    cache, train, test = StepCache(), TEXTS[:40], TEXTS[40:]
    for params in candidates:
        fresh = clone(step).set_params(**params)
        model = pipeline(clone(fresh))
        assert_identical(
            cache.fit(model, train, None, 0)[1], fresh.fit_transform(train)
        )
        assert_identical(cache.transform(model, test, 0)[1], fresh.transform(test))
        assert vars(model[0]).keys() == vars(fresh).keys()
        assert pickle.dumps(model[0].vocabulary_) == pickle.dumps(fresh.vocabulary_)


def logged_split(text):
    SPLIT.append(text)
    return text.split()


def search_and_count_splits(*first, **space):
    model = pipeline(*first, TfidfVectorizer(analyzer=logged_split))
    space |= {f"step{len(first)}__max_features": [3, 10, 30]}
    common = {"cv": 2, "scoring": "neg_log_loss", "refit": False}
    oracle = GridSearchCV(model, space, **common).fit(TEXTS, LABELS)
    SPLIT.clear()
    search = make_search(model, space, strategy="frugal", **common)
    assert_same_results(search.fit(TEXTS, LABELS), oracle)
    return len(SPLIT) / len(TEXTS)


def test_each_text_is_split_once_per_fold():
    assert search_and_count_splits() == 2


def shorten(texts, length):
    return [text[:length] for text in texts]


def test_texts_that_an_earlier_step_changes_are_counted_again():
    lengths = [{"length": 12}, {"length": 30}]
    first = FunctionTransformer(shorten)
    assert search_and_count_splits(first, step0__kw_args=lengths) == 2 * 2


def test_a_renamed_method_loses_only_the_sharing(monkeypatch):
    own = CountVectorizer._sort_features
    monkeypatch.setattr(CountVectorizer, "_sort_features", lambda s, a, b: own(s, a, b))
    with pytest.warns(UserWarning, match="counts the terms of its texts anew"):
        assert search_and_count_splits() == 2 * 3
