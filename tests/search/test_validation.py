"""The scores of a search are true of its splits: groups, time order and the holdout."""

import numpy as np
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import get_scorer
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Holdout, MultiObjectiveSearchCV, load_results
from asmiga_tune._setup.setup import set_up

X, y = make_classification(600, 5, weights=[0.8], flip_y=0.2, random_state=0)


def tree_search(**options):
    tree = DecisionTreeClassifier(random_state=0)
    return MultiObjectiveSearchCV(tree, {"max_depth": [2, 4]}, n_iter=2, **options)


def splits_of(search, X, y, **params):
    return set_up(search, X, y, params).data.evaluator.splits


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_holdout_reports_the_metric_on_all_its_rows(is_weighted, tmp_path):
    names = ["f1", "roc_auc", "average_precision"]
    weights = np.random.default_rng(0).uniform(1, 5, len(y)) if is_weighted else None
    search = tree_search(objectives=names, cv="holdout", checkpoint=tmp_path / "run.db")
    first = search.fit(X, y, sample_weight=weights).cv_results_
    resumed = search.fit(X, y, sample_weight=weights).cv_results_

    def weights_of(rows):
        return None if weights is None else weights[rows]

    splits = list(search.cv_.split(X, y))
    train = splits[0][0]
    parts = {f"split{k}": rows for k, (_, rows) in enumerate(splits)}
    parts["mean"] = np.concatenate(list(parts.values()))
    for row, params in enumerate(first["params"]):
        model = clone(search.estimator).set_params(**params)
        model.fit(X[train], y[train], sample_weight=weights_of(train))
        for name in names:
            expected = {
                part: get_scorer(name)(model, X[r], y[r], sample_weight=weights_of(r))
                for part, r in parts.items()
            }
            expected["std"] = np.std([expected[f"split{k}"] for k in range(5)])
            for table in (first, resumed, load_results(search.checkpoint).cv_results):
                found = {part: table[f"{part}_test_{name}"][row] for part in expected}
                assert found == pytest.approx(expected, rel=1e-12)


def test_a_class_that_most_blocks_lack_is_still_scored():
    groups = np.arange(200).repeat(30)
    y = (groups < 8).astype(int)
    search = tree_search(objectives=["recall", "roc_auc"], cv="holdout")
    with pytest.warns(match="class 1 has 240 rows.* validates on 60.*cv=5"):
        table = search.fit(y[:, None], y, groups=groups).cv_results_
    assert table["mean_test_recall"].tolist() == [1, 1]
    assert table["mean_test_roc_auc"].tolist() == [1, 1]
    assert np.isfinite(table["std_test_roc_auc"]).all()


def test_a_class_that_the_holdout_lacks_is_named_before_any_fit():
    y = np.array(["a", "b"] * 100 + ["rare"] * 2)
    search = tree_search(objectives=["roc_auc_ovr"], cv="holdout")
    # Warnings are errors in these tests, so the first one ends the search.
    with pytest.raises(UserWarning, match=r"'rare' has 2 rows.*undefined.*cv=2"):
        search.fit(np.arange(len(y))[:, None], y)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from([RandomForestClassifier(), RandomForestRegressor(), GaussianNB()]),
    st.sampled_from([None, 1, 20, 600, 10**6]),
    st.sampled_from([5, 60, 400, 4000]),
    st.booleans(),
)
@pytest.mark.every_version
@pytest.mark.slow
def test_the_budget_never_decides_whether_groups_stay_whole(
    model, budget, n_groups, routing
):
    rng = np.random.default_rng(n_groups)
    groups = rng.integers(n_groups, size=6000).astype(str)
    y = rng.integers(2, size=6000)
    search = MultiObjectiveSearchCV(model, time_budget=budget)
    with sklearn.config_context(enable_metadata_routing=routing):
        splits = splits_of(search, rng.random((6000, 2)), y, groups=groups)
    assert len(splits) == 5
    for train, test in splits:
        assert len(test)
        assert set(groups[train]).isdisjoint(groups[test])


@pytest.mark.parametrize(
    ("n_groups", "n_splits", "message"),
    [(3, 3, "only 3 groups.*3 folds"), (1, 5, "one group.*plain folds")],
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_too_few_groups_get_a_warning(n_groups, n_splits, message):
    with pytest.warns(match=message):
        search = tree_search().fit(X, y, groups=np.arange(len(y)) % n_groups)
    assert search.n_splits_ == n_splits


@pytest.mark.parametrize(("confidence", "n_scored"), [(None, 1200), (0.9, 6000)])
def test_folds_are_taken_where_a_holdout_is_too_small_for_the_confidence(
    confidence, n_scored
):
    y = np.arange(6000) < 70
    search = MultiObjectiveSearchCV(
        RandomForestClassifier(),
        objectives=["precision"],
        constraints="recall >= 0.5",
        confidence=confidence,
        time_budget=5,
    )
    splits = splits_of(search, np.zeros((6000, 5)), y)
    assert sum(len(test) for _, test in splits) == n_scored


def test_in_time_order_a_fit_on_fewer_rows_takes_the_latest():
    rows = np.arange(1000)
    search = MultiObjectiveSearchCV(
        DummyRegressor(), {"strategy": ["mean"]}, cv=Holdout(shuffle=False), n_iter=1
    )
    evaluator = set_up(search, rows[:, None], rows, {}).data.evaluator
    assert evaluator.training_rows(0, 100).tolist() == list(range(700, 800))
    search.set_params(objectives=["neg_mean_absolute_error"]).fit(rows[:, None], rows)
    assert search.best_score_ == -(rows[800:].mean() - rows[:800].mean())


def test_the_search_resolves_auto_and_leaves_the_splitter_alone():
    cv = Holdout()
    regressor = MultiObjectiveSearchCV(DummyRegressor(), {"strategy": ["mean"]}, cv=cv)
    for search, stratify in [(tree_search(cv=cv), True), (regressor, False)]:
        (train, _), *_ = splits_of(search, X, y)
        assert (
            train.tolist() == next(Holdout(stratify=stratify).split(X, y))[0].tolist()
        )
    assert cv.stratify == "auto"
