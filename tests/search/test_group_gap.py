"""`group_gap` gives the difference between groups that its definition does."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context, metrics
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GroupKFold,
    LeaveOneOut,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asmiga_tune import Holdout, MultiObjectiveSearchCV, group_gap, load_results
from asmiga_tune._setup.setup import set_up
from tests.searches import make_search

X, y = make_classification(1200, 5, flip_y=0.2, random_state=0)
REGION = np.array(["north", "east", "west"])[np.digitize(X[:, 0], [-0.5, 0.5])]
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, len(y))


def search_of(*gaps, estimator=None, space=None, **arguments):
    model = GaussianNB() if estimator is None else estimator
    arguments = {"objectives": ["accuracy", *gaps]} | arguments
    return make_search(model, space or {"var_smoothing": [1e-9]}, **arguments)


def recall_gap(true, predicted, groups, weights=None):
    found = [
        np.average(predicted[rows], weights=None if weights is None else weights[rows])
        for rows in ((groups == each) & (true == 1) for each in set(groups))
    ]
    return max(found) - min(found)


def expected_gap(search, groups=REGION, weights=None, row=0, data=X, split=None):
    """Fit each split again, and average the gaps. A holdout's blocks are joined."""
    splits = list(search.cv_.split(data, y, split))
    if isinstance(search.cv_, Holdout):
        splits = [(splits[0][0], np.concatenate([test for _, test in splits]))]
    params = search.cv_results_["params"][row]
    # The wrapper has the parameter "estimator", as the rows of a list do.
    is_list = isinstance(search.estimator, list)
    model = FixedThresholdClassifier(None) if is_list else search.estimator
    model = clone(clone(model).set_params(**clone(params, safe=False)))
    model = model.estimator if is_list else model
    gaps = []
    for train, test in splits:
        given = {} if weights is None else {"sample_weight": weights[train]}
        predicted = model.fit(data[train], y[train], **given).predict(data[test])
        own = None if weights is None else weights[test]
        gaps.append(recall_gap(y[test], predicted, groups[test], own))
    return pytest.approx(np.mean(gaps))


def gaps_of(search):
    return search.cv_results_["mean_test_recall_gap"]


@pytest.mark.parametrize("confidence", [None, 0.9])
@pytest.mark.parametrize(
    "cv",
    [
        3,
        "holdout",
        Holdout(test_size=0.3, shuffle=False),
        TimeSeriesSplit(2),
        GroupKFold(2),
    ],
    ids=str,
)
def test_it_is_the_largest_difference_with_any_cv(cv, confidence):
    split = {"groups": np.arange(len(y)) // 4} if isinstance(cv, GroupKFold) else {}
    search = search_of(group_gap("recall"), cv=cv, confidence=confidence)
    search.fit(X, y, sensitive_features=REGION, sample_weight=WEIGHTS, **split)
    assert gaps_of(search)[0] == expected_gap(
        search, weights=WEIGHTS, split=split.get("groups")
    )


@pytest.mark.slow
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_values_are_those_of_fairlearn(is_weighted):
    fairlearn = pytest.importorskip("fairlearn.metrics")
    twins = {
        "recall": fairlearn.true_positive_rate,
        "selection_rate": fairlearn.selection_rate,
        "false_positive_rate": fairlearn.false_positive_rate,
        "precision": metrics.precision_score,
        "balanced_accuracy": metrics.balanced_accuracy_score,
        "roc_auc": metrics.roc_auc_score,
        "neg_log_loss": metrics.log_loss,
    }
    groups = pd.DataFrame({"region": REGION, "is_old": np.arange(len(y)) % 2 == 0})
    weights = WEIGHTS if is_weighted else np.ones(len(y))
    cv = ShuffleSplit(1, test_size=0.7, random_state=0)
    search = search_of(*map(group_gap, twins), cv=cv)
    given = {"sample_weight": weights} if is_weighted else {}
    table = search.fit(X, y, sensitive_features=groups, **given).cv_results_
    [(train, test)] = cv.split(X)
    model = GaussianNB().fit(X[train], y[train], weights[train])
    for name, twin in twins.items():
        predicted = model.predict(X[test])
        if name in ("roc_auc", "neg_log_loss"):
            predicted = model.predict_proba(X[test])[:, 1]
        frame = fairlearn.MetricFrame(
            metrics=twin,
            y_true=y[test],
            y_pred=predicted,
            sensitive_features=groups.iloc[test],
            sample_params={"sample_weight": weights[test]},
        )
        found = table[f"mean_test_{name.removeprefix('neg_')}_gap"][0]
        assert found == pytest.approx(frame.difference(), rel=1e-9)


def test_there_may_be_hundreds_of_groups():
    groups = np.arange(len(y)) % 250
    search = search_of(group_gap("neg_brier_score"), cv="holdout")
    with pytest.warns(match="too small to judge"):
        search.fit(X, y, sensitive_features=groups)
    splits = list(search.cv_.split(X, y))
    model = GaussianNB().fit(X[splits[0][0]], y[splits[0][0]])
    test = np.concatenate([rows for _, rows in splits])
    losses = pd.Series((model.predict_proba(X[test])[:, 1] - y[test]) ** 2)
    expected = np.ptp(losses.groupby(groups[test]).mean())
    assert search.cv_results_["mean_test_brier_score_gap"][0] == pytest.approx(expected)


def test_a_regression_has_gaps_too():
    search = make_search(
        Ridge(), {"alpha": [1]}, objectives=group_gap("neg_mean_absolute_error")
    ).fit(X, y * 1.5, sensitive_features=REGION)
    train, test = next(search.cv_.split(X))
    errors = abs(Ridge().fit(X[train], y[train] * 1.5).predict(X[test]) - y[test] * 1.5)
    expected = np.ptp(pd.Series(errors).groupby(REGION[test]).mean())
    found = search.cv_results_["split0_test_mean_absolute_error_gap"][0]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_column_of_a_frame_has_the_groups(library):
    columns = {"a": X[:, 1], "b": X[:, 2], "region": REGION}
    frame = pytest.importorskip(library).DataFrame(columns)
    steps = make_column_transformer((StandardScaler(), ["a", "b"]))
    search = search_of(
        group_gap("recall", by="region"),
        estimator=make_pipeline(steps, GaussianNB()),
        space={"gaussiannb__var_smoothing": [1e-9]},
        strategy="frugal",
    ).fit(frame, y)
    twin = search_of(group_gap("recall")).fit(X[:, 1:3], y, sensitive_features=REGION)
    assert gaps_of(search) == pytest.approx(gaps_of(twin))


@pytest.mark.parametrize("container", [np.array, np.ndarray.tolist, sparse.csr_array])
def test_a_position_names_a_column_of_an_array(container):
    data = np.column_stack([X, X[:, 0] > 0])
    search = search_of(
        group_gap("recall", by=-1), estimator=LogisticRegression(), space={"C": [1]}
    ).fit(container(data), y)
    assert gaps_of(search)[0] == expected_gap(search, data[:, -1], data=data)


def test_missing_values_are_one_group_and_labels_may_be_text():
    groups = pd.Series(REGION, dtype=object, index=np.arange(len(y))[::-1])
    missing = np.flatnonzero(REGION == "east")
    groups.iloc[missing] = np.resize([None, np.nan, pd.NA], len(missing))
    search = search_of(group_gap("recall", pos_label="bad"))
    search.fit(X, np.array(["good", "bad"])[y], sensitive_features=groups)
    assert gaps_of(search)[0] == expected_gap(search)


def own_recall(model, rows, labels):
    return model.predict(rows)[labels == 1].mean()


@pytest.mark.parametrize(
    "scorer", [own_recall, make_scorer(lambda true, found: found[true == 1].mean())]
)
def test_an_own_metric_has_the_gap_and_interval_of_the_built_in_one(scorer):
    gaps = group_gap("recall"), group_gap(scorer, name="own")
    search = search_of(*gaps, confidence=0.9).fit(X, y, sensitive_features=REGION)
    found = search.results_.estimate()
    assert found["own"] == pytest.approx(found["recall_gap"], abs=1e-3)


@pytest.mark.slow
def test_every_threshold_of_every_listed_model_has_its_own_gap():
    models = [FixedThresholdClassifier(m) for m in (GaussianNB(), LogisticRegression())]
    search = MultiObjectiveSearchCV(
        models,
        objectives=["accuracy", group_gap("recall")],
        strategy="frugal",
        cv="holdout",
        n_iter=3,
        random_state=0,
    ).fit(X, y, sensitive_features=REGION)
    derived = np.flatnonzero(search.cv_results_["derived_from"] >= 0)
    assert len(derived)
    for row in derived[::3]:
        assert gaps_of(search)[row] == expected_gap(search, row=row)


class Aware(GaussianNB):
    def fit(self, X, y, sensitive_features=None):
        self.seen_ = sensitive_features
        return super().fit(X, y)


class PassesOn(GaussianNB):
    def fit(self, X, y, **params):
        return super().fit(X, y, **params)


@pytest.mark.parametrize("routing", [False, True])
def test_the_model_gets_the_groups_only_if_it_asks(routing):
    with config_context(enable_metadata_routing=routing):
        model = Aware().set_fit_request(sensitive_features=True) if routing else Aware()
        search = search_of(group_gap("recall"), estimator=model)
        search.fit(X, y, sensitive_features=REGION)
        assert search.best_estimator_.seen_.tolist() == REGION.tolist()
        search = search_of(group_gap("recall"), estimator=PassesOn())
        search.fit(X, y, sensitive_features=REGION)
        search.fit_selected(X, y, sensitive_features=REGION)
        search.fit_selected(X, y)
    assert gaps_of(search)[0] == expected_gap(search)


@pytest.mark.parametrize("routing", [False, True])
def test_it_is_measured_on_new_data(routing):
    gap = group_gap("recall")
    new = X[900:], y[900:]
    with config_context(enable_metadata_routing=routing):
        search = search_of(gap, refit_front=True)
        search.fit(X[:900], y[:900], sensitive_features=REGION[:900])
        [member] = search.score_front(*new, sensitive_features=REGION[900:])
        score = search.score(*new, sensitive_features=REGION[900:])
        with pytest.raises(ValueError, match="needs each row's group"):
            search.score_front(*new)
    expected = recall_gap(y[900:], search.predict(X[900:]), REGION[900:])
    assert member.scores["recall_gap"] == pytest.approx(expected)
    assert score == member.scores["accuracy"]
    found = gap.func(search.best_estimator_, *new, sensitive_features=REGION[900:])
    assert found == pytest.approx(expected)


def test_routing_carries_the_groups_into_a_nested_search():
    with config_context(enable_metadata_routing=True):
        search = search_of(group_gap("recall"))
        given = {"params": {"sensitive_features": REGION}, "return_estimator": True}
        inner = cross_validate(search, X, y, cv=2, **given)["estimator"]
    assert all(np.isfinite(gaps_of(each)).all() for each in inner)


@pytest.mark.slow
def test_workers_a_checkpoint_and_a_pickle_agree(tmp_path):
    search = search_of(
        group_gap("recall"), space={"var_smoothing": [1e-9, 1]}, confidence=0.9
    )
    fit = partial(search.fit, X, y, sensitive_features=REGION)
    expected = fit().results_.estimate()
    search.set_params(n_jobs=2, checkpoint=tmp_path / "run.db")
    times = fit().cv_results_["mean_fit_time"]
    assert load_results(search.checkpoint).estimate() == expected
    search.set_params(n_jobs=None, objectives=["accuracy", group_gap("recall")])
    assert fit().cv_results_["mean_fit_time"].tolist() == times.tolist()
    assert pickle.loads(pickle.dumps(search)).results_.estimate() == expected
    others = np.arange(len(y)) % 2
    with pytest.warns(match="checkpoint"):
        fit(sensitive_features=others)
    assert gaps_of(search)[0] == expected_gap(search, others)


def test_a_group_that_is_too_small_is_named_and_one_without_a_score_is_left_out():
    groups = REGION.astype(object)
    groups[np.flatnonzero(y == 0)[:50]] = "isle"
    with pytest.warns(match=r"too small to judge.*are positive.*'isle' has 0"):
        search = search_of(group_gap("recall")).fit(X, y, sensitive_features=groups)
    assert gaps_of(search)[0] == expected_gap(search)
    # Its 50 rows are enough for these.
    gaps = map(group_gap, ["selection_rate", "false_positive_rate"])
    search_of(*gaps).fit(X, y, sensitive_features=groups)
    with pytest.raises(UserWarning, match=r"rarest class.*'isle' has 0"):
        search_of(group_gap("roc_auc")).fit(X, y, sensitive_features=groups)
    with pytest.raises(UserWarning, match=r"1,195 more have few.* the column 0"):
        search_of(group_gap("accuracy", by=0)).fit(X, y)


@pytest.mark.parametrize(
    ("n_in_group", "limits", "is_holdout"),
    [(2000, "gap <= 0.1", False), (2000, None, True), (8000, "gap <= 0.1", True)],
)
def test_a_limit_on_a_small_group_keeps_the_folds(n_in_group, limits, is_holdout):
    X, y = make_classification(20_000, 5, random_state=0)
    search = MultiObjectiveSearchCV(
        RandomForestClassifier(),
        objectives=["accuracy", group_gap("accuracy", name="gap")],
        constraints=limits,
        confidence=0.9,
        time_budget=20,
    )
    groups = {"sensitive_features": np.arange(len(y)) < n_in_group}
    assert set_up(search, X, y, groups).data.layout.is_holdout == is_holdout


def test_an_interval_is_as_wide_as_that_of_a_difference_and_never_negative():
    # Each row has a twin in the other group, so the gap is 0.
    rows = np.arange(len(y)).repeat(2)
    cv = [(np.arange(400), np.arange(400, len(rows)))]
    search = search_of(group_gap("accuracy"), cv=cv, confidence=0.9)
    search.fit(X[rows], y[rows], sensitive_features=np.arange(len(rows)) % 2)
    right = search.cv_results_["mean_test_accuracy"][0]
    error = search.results_.log.uncertainty.errors["accuracy_gap"][0]
    assert error == pytest.approx(np.sqrt(2 * right * (1 - right) / 1000), rel=0.15)
    value, low, high = search.results_.estimate()["accuracy_gap"]
    assert value == low == 0 < high


@pytest.mark.parametrize(
    ("metric", "options", "message"),
    [
        ("recal", {}, "not known.*'recall'"),
        (metrics.recall_score, {}, "make_scorer"),
        (3, {}, "must be a name"),
        ("accuracy", {"pos_label": 0}, "no positive class"),
        ("recall_macro", {"pos_label": 0}, "no positive class"),
        (lambda model, X, y: 0, {}, "name='error_gap'"),
        ("recall", {"by": REGION}, "sensitive_features"),
        ("recall", {"by": []}, "name or position"),
    ],
)
def test_bad_arguments_are_refused(metric, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        group_gap(metric, **options)


class Unfit(GaussianNB):
    def fit(self, X, y, sample_weight=None):
        pytest.fail("The error must come before any fit.")


@pytest.mark.parametrize(
    ("by", "changes", "message"),
    [
        (None, {"sensitive_features": None}, "needs each row's group"),
        (None, {"sensitive_features": REGION[:9]}, "9 rows, but X has 1200"),
        (None, {"sensitive_features": ["a"] * len(y)}, "all the rows are in one, 'a'"),
        (None, {"y": np.array(["no", "yes"])[y]}, "pos_label='yes'"),
        (None, {"y": np.arange(len(y)) % 3}, "recall_macro"),
        (None, {"cv": LeaveOneOut()}, "no split validates on two"),
        ("sex", {"sensitive_features": None}, "X has 5 columns"),
        (5, {"sensitive_features": None}, "X has 5 columns"),
        ("Sex", {"X": pd.DataFrame({"sex": y}), "sensitive_features": None}, "'sex'"),
        (0, {}, "takes its groups from a column"),
    ],
)
def test_bad_data_is_refused_before_any_fit(by, changes, message):
    given = {"X": X, "y": y, "sensitive_features": REGION, "cv": 2} | changes
    search = search_of(
        group_gap("recall", by=by), estimator=Unfit(), cv=given.pop("cv")
    )
    with pytest.raises(ValueError, match=message):
        search.fit(**{name: each for name, each in given.items() if each is not None})


def test_a_limit_without_the_objective_says_what_to_add():
    with pytest.raises(ValueError, match=r"Add group_gap\('recall'\) to objectives"):
        search_of(constraints="recall_gap <= 0.1").fit(X, y)


def test_a_metric_that_ignores_the_weights_gets_a_warning():
    search = search_of(group_gap(own_recall), estimator=Unfit())
    with pytest.raises(UserWarning, match="'own_recall_gap' does not take sample_w"):
        search.fit(X, y, sensitive_features=REGION, sample_weight=WEIGHTS)
