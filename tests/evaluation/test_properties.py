"""Seeded properties of scores and margins, over metrics, options and data."""

import inspect
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import make_scorer

from asmiga_tune import Objective, group_gap
from asmiga_tune._evaluation.fast_metrics import (
    FAST_METRICS,
    OF_LABELS,
    UNSUPPORTED,
    Sample,
    fast_scores,
)
from asmiga_tune._evaluation.resamples import Draws
from tests.searches import make_search

N_ROWS = 14
OF_SCORES = (metrics.roc_auc_score, metrics.average_precision_score)
OF_PROBABILITIES = (*OF_SCORES, metrics.log_loss, metrics.brier_score_loss)
# Values for every option of every fast metric, whether or not it is implemented.
OPTIONS = {
    "adjusted": [True],
    "average": ["binary", "micro", "macro", "weighted", "samples"],
    "beta": [0.0, 0.5, 2, np.inf],
    "force_finite": [False],
    "labels": [[0], [2, 0], [0, 1], [0, 1, 2], [1, 7]],
    "max_fpr": [0.5],
    "multi_class": ["ovr", "ovo"],
    "multioutput": ["variance_weighted"],
    "normalize": [False],
    "pos_label": [0, 1],
    "scale_by_half": [True, False],
    "zero_division": ["warn", 0, 1, np.nan],
}


def options_of(metric):
    parameters = inspect.signature(metric).parameters.values()
    keywords = [p for p in parameters if p.kind == p.KEYWORD_ONLY]
    return [p for p in keywords if p.name in OPTIONS]


def random_call(metric, rng):
    """Return few rows, so that draws often lack a class, with ties and zero weights."""
    options = {
        each.name: OPTIONS[each.name][rng.integers(len(OPTIONS[each.name]))]
        for each in options_of(metric)
        if each.default is each.empty or rng.random() < 0.5
    }
    weights = rng.choice([0, 0.5, 1, 3], N_ROWS) if rng.random() < 0.5 else None
    shares = [[0.8, 0.2], [0.6, 0.3, 0.1]][rng.integers(2)]
    y_true, y_pred = rng.choice(len(shares), (2, N_ROWS), p=shares)
    if metric in OF_PROBABILITIES:
        y_pred = rng.integers(0, 4, (N_ROWS, len(shares))) + np.eye(len(shares))[y_pred]
        y_pred /= y_pred.sum(axis=1, keepdims=True)
        y_pred = y_pred[:, 1] if len(shares) == 2 else y_pred
    elif metric not in OF_LABELS:
        shape = [(N_ROWS,), (N_ROWS, 2)][rng.integers(2)]
        y_true, y_pred = rng.choice([0, 0.5, 4], (2, *shape), p=[0.1, 0.8, 0.1])
    return y_true, y_pred, weights, options


def compare_draws(metric, seed):
    """Compare the two on each draw where the metric is defined, and count those."""
    rng = np.random.default_rng(seed)
    y_true, y_pred, weights, options = random_call(metric, rng)
    counts = rng.poisson(0.7, (5, N_ROWS)).astype(float)
    draws = Draws(counts, np.arange(N_ROWS))
    own = np.ones(N_ROWS) if weights is None else weights

    def slow(rows):
        given = None if weights is None else weights[rows]
        try:
            return metric(y_true[rows], y_pred[rows], sample_weight=given, **options)
        except (ValueError, ZeroDivisionError):
            return None

    try:
        found, _ = fast_scores(
            metric, Sample(y_true, y_pred, own, draws, y_true, options)
        )
    except UNSUPPORTED:
        return 0
    if slow(np.arange(N_ROWS)) is None:
        return 0
    n_compared = 0
    for value, rows in zip(found, [np.arange(N_ROWS), *draws.positions()], strict=True):
        # Without a class, scikit-learn guesses which one the probabilities are for.
        is_guess = metric in OF_PROBABILITIES and {*y_true[rows]} != {*y_true}
        if own[rows].any() and not is_guess and (expected := slow(rows)) is not None:
            assert value == pytest.approx(expected, nan_ok=True), (seed, options)
            n_compared += 1
    return n_compared


@pytest.mark.slow
@pytest.mark.parametrize("metric", FAST_METRICS, ids=lambda metric: metric.__name__)
def test_a_fast_metric_equals_scikit_learns_on_every_draw_and_option(metric):
    n_calls = 12 * max(len(options_of(metric)), 1)
    with warnings.catch_warnings(action="ignore"):
        assert sum(compare_draws(metric, seed) for seed in range(n_calls)) >= 10


def test_a_class_that_a_draw_never_predicts_gets_zero_division():
    y_true = np.array([0, 0, 0, 1, 1, 2, 2])
    y_pred = np.array([0, 0, 1, 1, 1, 0, 2])
    draws = Draws(np.array([[1.0, 1, 1, 1, 1, 1, 0]]), np.arange(7))
    options = {"average": "macro", "zero_division": 1}
    sample = Sample(y_true, y_pred, np.ones(7), draws, y_true, options)
    found, _ = fast_scores(metrics.precision_score, sample)
    assert found[1] == pytest.approx((2 / 3 + 2 / 3 + 1) / 3)


class Fixed(ClassifierMixin, BaseEstimator):
    """Reads the score of the class `names[1]` from the first column."""

    def __init__(self, names=(0, 1), cut=0.5):
        self.names = names
        self.cut = cut

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.array(self.names)[(X[:, 0] > self.cut).astype(int)]

    def predict_proba(self, X):
        return np.where(self.classes_ == self.names[1], X[:, :1], 1 - X[:, :1])


def measured(seed, n_groups, size, n_splits, names=(0, 1), spell=int, n_copies=1):
    """Return every score of two cuts, with its standard error, and the margin."""
    rng = np.random.default_rng(seed)
    groups = np.arange(n_groups).repeat(size)
    y = rng.integers(2, size=len(groups))
    noise = rng.normal(size=n_groups)[groups] + rng.normal(size=len(groups))
    X = 1 / (1 + np.exp(2 - 4 * y - noise))[:, None]
    rows = np.arange(len(y)).repeat(n_copies)
    groups = groups[rows]
    folds = groups % max(n_splits, 2)
    cv = [(folds != k, folds == k) for k in range(n_splits)]

    def own(true, found):
        return np.mean(found[true == names[1]] == names[1])

    scoring = {
        "recall": make_scorer(metrics.recall_score, pos_label=names[1]),
        **{name: name for name in ("f1_macro", "roc_auc", "neg_log_loss")},
    }
    gap = group_gap("false_positive_rate", pos_label=names[1], name="gap")
    search = make_search(
        Fixed(names),
        {"cut": [0.02, 0.5]},
        scoring=scoring,
        objectives=[*scoring, gap, Objective("own", make_scorer(own), "maximize")],
        constraints="recall >= 0.5",
        confidence=0.8,
        cv=cv,
        refit=False,
    ).fit(
        X[rows],
        np.array(names)[y[rows]],
        groups=np.array([*map(spell, groups)]),
        sensitive_features=[*map(spell, groups // 6 % 2)],
    )
    found = search.results_.log.uncertainty
    values = [*found.means.values(), *found.errors.values()]
    return np.append(values, found.margin())


DATA = st.tuples(
    st.integers(0, 1000),
    st.sampled_from([60, 520]),
    st.sampled_from([4, 6]),
    st.sampled_from([1, 3]),
)
SEEDED = settings(max_examples=5, deadline=None, derandomize=True)


@pytest.mark.slow
@SEEDED
@given(
    DATA,
    st.sampled_from([(1, 0), ("yes", "no"), (True, False), (-1, 5)]),
    st.sampled_from([str, float, np.negative]),
)
def test_scores_and_margins_ignore_the_spelling_of_labels(data, names, spell):
    expected = measured(*data)
    np.testing.assert_allclose(measured(*data, names, spell), expected, rtol=1e-4)


@pytest.mark.slow
@SEEDED
@given(DATA, st.sampled_from([2, 7]))
def test_scores_and_margins_ignore_copies_of_every_row_of_every_group(data, n_copies):
    expected = measured(*data)
    np.testing.assert_allclose(measured(*data, n_copies=n_copies), expected, rtol=1e-4)
