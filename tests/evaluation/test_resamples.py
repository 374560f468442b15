"""Scores on resamples equal scikit-learn's on the resampled rows."""

from functools import cache
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context, metrics
from sklearn.datasets import make_classification, make_regression
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import check_scoring, get_scorer, make_scorer
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold

from asmiga_tune import MultiObjectiveSearchCV
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._evaluation.resampled_scores import score_with_resamples
from asmiga_tune._evaluation.resamples import Resamples, SplitResamples

N_ROWS = 300
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, N_ROWS)
RESAMPLES = Resamples([np.arange(N_ROWS)], N_ROWS)


@cache
def task(kind):
    if kind == "regression":
        X, y = make_regression(N_ROWS, 4, noise=40, bias=900, random_state=0)
        return Ridge().fit(X, y), X, y
    n_classes = 3 if kind == "multiclass" else 2
    X, y = make_classification(
        N_ROWS, 6, n_informative=4, n_classes=n_classes, flip_y=0.2, random_state=0
    )
    y = np.array(["no", "yes"])[y] if kind == "text" else y
    X = X.round()  # Some scores tie.
    return LogisticRegression().fit(X, y), X, y


class Unweighted(SplitResamples):
    """Keeps the scores as they are, and notes whether rows were drawn one by one."""

    is_slow = False

    def terms(self, value, scores, step=0.0):
        return scores

    def positions(self):
        self.is_slow = True
        return islice(super().positions(), 25)


def resampled(scoring, model, X, y, strict=True, **metadata):
    _, scorer = make_metric_spec(MultiObjectiveSearchCV(model, scoring=scoring))
    fitted = FittedModel(model, X, y)
    routed = {"score": metadata}
    resamples = Unweighted(RESAMPLES, 0)
    scores = score_with_resamples(scorer, fitted, routed, strict, None, resamples)
    return SimpleNamespace(scores=scores, is_slow=resamples.is_slow, **scores.resampled)


def some_resamples():
    return [np.repeat(range(N_ROWS), c[RESAMPLES.units]) for c in RESAMPLES.counts[:3]]


FAST = {
    "binary": "accuracy balanced_accuracy recall precision f1 jaccard f1_macro "
    "matthews_corrcoef neg_log_loss neg_brier_score roc_auc average_precision",
    "multiclass": "recall_macro precision_weighted f1_micro matthews_corrcoef "
    "neg_log_loss neg_brier_score roc_auc_ovr roc_auc_ovr_weighted",
    "regression": "r2 explained_variance neg_mean_absolute_error "
    "neg_mean_squared_error neg_root_mean_squared_error neg_mean_squared_log_error "
    "neg_root_mean_squared_log_error neg_mean_absolute_percentage_error",
}


@pytest.mark.parametrize(
    ("kind", "scoring"),
    [(kind, name) for kind, names in FAST.items() for name in names.split()]
    + [
        ("binary", None),
        ("regression", None),
        ("text", "roc_auc"),
        ("text", make_scorer(metrics.fbeta_score, beta=2, pos_label="no")),
        ("multiclass", make_scorer(metrics.recall_score, labels=[2], average="macro")),
    ],
    ids=str,
)
def test_common_metrics_are_computed_at_once(kind, scoring):
    model, X, y = task(kind)
    found = resampled(scoring, model, X, y, sample_weight=WEIGHTS)
    scorer = check_scoring(model, scoring)
    expected = [
        scorer(model, X[rows], y[rows], sample_weight=WEIGHTS[rows])
        for rows in some_resamples()
    ]
    np.testing.assert_allclose(found.score[:3], expected)
    assert not found.is_slow


def overwriting(model, X, y):
    X[:, 0] = 0
    return model.score(X, y) + np.mean(model.predict(X))


@pytest.mark.parametrize(
    "scorer",
    [
        make_scorer(metrics.cohen_kappa_score),
        make_scorer(metrics.accuracy_score, normalize=False),
        make_scorer(
            metrics.roc_auc_score, response_method="predict_proba", max_fpr=0.2
        ),
        make_scorer(metrics.zero_one_loss, greater_is_better=False),
        lambda model, X, y: np.median(model.predict_proba(X)[y == 1, 1]),
        overwriting,
    ],
)
def test_any_other_scorer_is_called_on_each_resample(scorer):
    model, X, y = task("binary")
    found = resampled(scorer, model, X.copy(), y)
    expected = [scorer(model, X[rows], y[rows]) for rows in some_resamples()]
    np.testing.assert_allclose(found.score[:3], expected)


def test_metadata_is_resampled_with_its_rows():
    def gap(y, flagged, *, in_group):
        return abs(flagged[in_group].mean() - flagged[~in_group].mean())

    model, X, y = task("binary")
    in_group = pd.Series(X[:, 0] > 0, index=np.arange(N_ROWS)[::-1])
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(gap).set_score_request(in_group=True)
        found = resampled(scorer, model, X, y, in_group=in_group)
    expected = [
        gap(None, model.predict(X[rows]), in_group=X[rows, 0] > 0)
        for rows in some_resamples()
    ]
    np.testing.assert_allclose(found.score[:3], expected)


def test_a_function_may_return_a_dict_and_needs_few_predictions():
    calls = []

    class Counting(LogisticRegression):
        def predict(self, X):
            calls.append(len(X))
            return super().predict(X)

    def scoring(model, X, y):
        assert isinstance(model, Counting)
        return {"flagged": model.predict(X).mean(), "positive": y.mean()}

    _, X, y = task("binary")
    found = resampled(scoring, Counting().fit(X, y), X, y)
    assert found.positive[:3].tolist() == [y[rows].mean() for rows in some_resamples()]
    assert len(calls) == 3


@pytest.mark.parametrize("needs", ["nothing", "a column", "a series"])
def test_a_frame_is_resampled_only_for_a_function_that_reads_it(needs):
    kinds = []

    def scorer(model, X, y):
        kinds.append((type(X), type(y)))
        right = model.predict(X) == (y.to_numpy() if needs == "a series" else y)
        return np.mean(right[np.asarray(X["a"] > 0)] if needs == "a column" else right)

    _, X, y = task("binary")
    X = pd.DataFrame(X, np.arange(N_ROWS)[::-1], list("abcdef"))
    y = pd.Series(y, X.index)
    model = LogisticRegression().fit(X, y)
    found = resampled(scorer, model, X, y)
    assert kinds[-1] == (
        pd.DataFrame if needs == "a column" else np.ndarray,
        pd.Series if needs == "a series" else np.ndarray,
    )
    expected = [scorer(model, X.iloc[rows], y.iloc[rows]) for rows in some_resamples()]
    np.testing.assert_allclose(found.score[:3], expected)


def test_a_scorer_that_fails_on_resamples_is_reported(monkeypatch):
    def distinct(model, X, y):
        assert len(np.unique(X[:, 0])) == len(X)
        return 1.0

    monkeypatch.setattr(Unweighted, "positions", SplitResamples.positions)
    found = resampled(distinct, *task("regression"), strict=False)
    assert not found.scores.resampled
    assert "also called on resamples" in found.scores.errors["score"]


@pytest.mark.parametrize(
    ("cv", "n_rows", "group_size"),
    [
        (KFold(5), 400, 1),
        (KFold(5), 20_000, 1),
        (RepeatedKFold(n_splits=4, n_repeats=5, random_state=0), 400, 1),
        (LeaveOneOut(), 100, 1),
        (KFold(5), 800, 10),
        (KFold(40), 400, 10),
    ],
    ids=["folds", "batches", "repeats", "one row", "groups", "one group"],
)
def test_the_resamples_show_the_standard_error_of_a_mean(cv, n_rows, group_size):
    independent = np.random.default_rng(0).normal(5, 1, n_rows // group_size)
    values = independent.repeat(group_size)
    groups = np.arange(n_rows) // group_size if group_size > 1 else None
    tests = [test for _, test in cv.split(values)]
    resamples = Resamples(tests, n_rows, groups)
    terms = []
    for k, test in enumerate(tests):
        split = SplitResamples(resamples, k)
        with np.errstate(invalid="ignore"):
            means = split.totals(values[test]) / split.totals(np.ones(len(test)))
        terms.append(split.terms(means[0, 0], means[1:, 0]))
    expected = independent.std() / np.sqrt(len(independent))
    assert np.mean(terms, axis=0).std() == pytest.approx(expected, rel=0.15)


def test_a_class_without_errors_is_not_taken_for_certain():
    X = np.arange(N_ROWS, dtype=float)[:, None]
    y = (X[:, 0] >= N_ROWS - 30).astype(int)
    model = LogisticRegression(C=1e4, max_iter=1000).fit(X, y)
    assert get_scorer("recall")(model, X, y) == 1
    _, scorer = make_metric_spec(MultiObjectiveSearchCV(model, scoring="recall"))
    fitted = FittedModel(model, X, y)
    split = SplitResamples(RESAMPLES, 0)
    scores = score_with_resamples(scorer, fitted, {}, True, None, split)
    assert scores.resampled["score"].std() == pytest.approx(np.sqrt(2) / 31, rel=1e-3)


def test_independent_folds_share_the_draws_unless_a_checkpoint_has_the_old_ones():
    tests = [test for _, test in KFold(5).split(WEIGHTS)]
    assert len(Resamples(tests, N_ROWS).of_split(0)) == 200 / 5
    assert len(Resamples(tests * 2, N_ROWS).of_split(0)) == 200
    groups = (np.arange(N_ROWS) // 3).astype(str)
    old = Resamples(tests, N_ROWS, groups, as_format_3=True)
    # The third release drew them in this way.
    rng = np.random.RandomState(0)
    units = rng.permutation(100)[np.unique(groups, return_inverse=True)[1]]
    first = np.bincount(rng.permutation(200 * 100)[:100] % 100, minlength=100)
    split = old.of_split(0)
    assert len(split) == 200
    assert np.bincount(next(split.positions()), minlength=60).tolist() == [
        *first[units[:60]]
    ]
    assert split.groups is None
