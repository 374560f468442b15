"""What a drop-in owes, with scikit-learn's own searches as the oracle."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import (
    accuracy_score,
    check_scoring,
    get_scorer,
    make_scorer,
    recall_score,
)
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    cross_validate,
)
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.utils import get_tags

from tests.searches import (
    DEPTHS,
    GROUPS,
    WEIGHTS,
    X,
    assert_same_results,
    make_search,
    tree,
    y,
)

METHODS = [
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score_samples",
    "transform",
    "inverse_transform",
]


def fit_both(estimator, space, X, y, params=None, **arguments):
    """Fit our search and GridSearchCV alike, and check that their results agree."""
    arguments, params = {"cv": 2} | arguments, params or {}
    search = make_search(estimator, space, **arguments).fit(X, y, **params)
    oracle = GridSearchCV(estimator, space, **arguments).fit(X, y, **params)
    assert_same_results(search, oracle)
    return search, oracle


def weighted_tree(routing):
    if not routing:
        return tree()
    return (
        tree().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    )


def weighted(name, routing):
    return get_scorer(name).set_score_request(sample_weight=True) if routing else name


def one_number(model, X, y, sample_weight=None):
    return np.average(
        model.predict_proba(X)[np.arange(len(y)), y], weights=sample_weight
    )


def two_numbers(model, X, y, sample_weight=None):
    recall = recall_score(y, model.predict(X), sample_weight=sample_weight)
    return {"belief": one_number(model, X, y, sample_weight), "recall": recall}


@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (None, True),
        (None, False),
        ("neg_brier_score", "neg_brier_score"),
        (get_scorer("roc_auc"), True),
        (one_number, True),
        (two_numbers, "belief"),
        (["recall", "roc_auc", "accuracy"], "roc_auc"),
        (("f1", "roc_auc"), False),
        (["roc_auc"], "roc_auc"),
        ({"mine": one_number, "acc": make_scorer(accuracy_score), "f": "f1"}, "mine"),
    ],
)
def test_every_form_of_scoring(scoring, refit, routing):
    search, oracle = fit_both(
        tree(), DEPTHS, X, y, scoring=scoring, refit=refit, return_train_score=True
    )
    for name in ("n_splits_", "multimetric_", "best_params_", "best_score_"):
        assert getattr(search, name, "missing") == getattr(oracle, name, "missing")
    for name in ("best_index_", "best_estimator_", "refit_time_", "classes_"):
        assert hasattr(search, name) == hasattr(oracle, name)
    assert repr(search.scorer_) == repr(oracle.scorer_)
    if refit:
        assert search.cv_results_["params"][search.best_index_] == oracle.best_params_
        assert search.score(X, y) == oracle.score(X, y)


@pytest.mark.parametrize("form", ["none", "name", "dict", "function", "dict function"])
def test_weights_and_groups_reach_the_folds_the_scorer_and_the_refit(
    form, routing, fits
):
    several = {name: weighted(name, routing) for name in ("f1", "recall", "roc_auc")}
    scoring, refit = {
        "none": (None, True),
        "name": (weighted("roc_auc", routing), True),
        "dict": (several, "roc_auc"),
        "function": (one_number, True),
        "dict function": (two_numbers, "belief"),
    }[form]
    params = {"sample_weight": WEIGHTS.tolist(), "groups": GROUPS}
    arguments = {"scoring": scoring, "refit": refit, "return_train_score": True}
    search, _ = fit_both(
        weighted_tree(routing), DEPTHS, X, y, params, cv=GroupKFold(2), **arguments
    )
    (final,) = [fit for fit in fits if fit.model is search.best_estimator_]
    np.testing.assert_array_equal(final.weights, WEIGHTS)


def test_score_takes_weights(routing):
    search = make_search(weighted_tree(routing)).fit(X, y)
    expected = accuracy_score(y, search.predict(X), sample_weight=WEIGHTS)
    assert search.score(X, y, sample_weight=WEIGHTS) == expected
    error = TypeError if routing else ValueError
    with pytest.raises(error, match="colour"):
        search.score(X, y, colour=1)


def test_weights_beside_a_function_that_takes_none():
    def depth(model, X, y):
        return model.get_depth()

    search = make_search(scoring={"depth": depth, "acc": "accuracy"})
    with pytest.warns(UserWarning, match="depth=.* does not support sample_weight"):
        search.fit(X, y, sample_weight=WEIGHTS)
    oracle = GridSearchCV(tree(), DEPTHS, cv=2, scoring=["accuracy"], refit=False)
    oracle.fit(X, y, sample_weight=WEIGHTS)
    order = np.argsort(search.cv_results_["param_max_depth"])
    np.testing.assert_array_equal(
        search.cv_results_["mean_test_acc"][order],
        oracle.cv_results_["mean_test_accuracy"],
    )
    with pytest.warns(UserWarning, match="depth=.* does not support sample_weight"):
        assert search.score(X, y, sample_weight=WEIGHTS) == 4


@pytest.mark.parametrize("scoring", [["recall", "f1"], two_numbers])
def test_score_with_several_metrics_and_a_refit_function(scoring, routing):
    search = make_search(scoring=scoring, refit=lambda results: 1).fit(X, y)
    first = get_scorer("recall") if isinstance(scoring, list) else one_number
    assert search.score(X, y) == first(search.best_estimator_, X, y)
    assert search.best_index_ == 1
    assert not hasattr(search, "best_score_")


def test_metadata_without_a_row_per_sample_is_passed_whole(routing):
    seen = []

    class Noting(Ridge):
        def fit(self, X, y, note=None):
            seen.append(note)
            return super().fit(X, y)

    model = Noting().set_fit_request(note=True) if routing else Noting()
    search = make_search(model, {"alpha": [1]}, refit=False)
    for note in (3, np.float64(3), "x" * len(y), [1, 2], np.eye(2), tree()):
        search.fit(X, y, note=note)
        assert seen[-1] is note
    search.fit(X, y, note=sparse.coo_array(X))
    np.testing.assert_array_equal(seen[-1].toarray(), X[:45])


def test_a_splitter_gets_groups_only_with_routing_off(routing):
    seen = []

    class Noting(KFold):
        def split(self, X, y, **metadata):
            seen.append(metadata)
            return super().split(X, y)

    make_search(cv=Noting(2)).fit(X, y)
    # A copy of a splitter of unknown make is tried too, to learn if `cv_` can be it.
    assert seen == 2 * [{} if routing else {"groups": None}]


def frame_with_gaps():
    frame = pd.DataFrame(X[:, :3], columns=["a", "b", "c"], copy=True)
    frame.loc[::7, "a"] = np.nan
    frame["colour"] = np.where(X[:, 3] > 0, "red", "blue")
    frame.index = np.random.default_rng(0).permutation(len(y)) + 1000
    encoder = make_column_transformer(
        (OneHotEncoder(), ["colour"]), remainder="passthrough"
    )
    return frame, pd.Series(y, frame.index).map({0: "no", 1: "yes"}), encoder


def texts():
    words = [" ".join(f"w{i}" for i in np.flatnonzero(row > 0)) for row in X]
    return words, y.tolist(), CountVectorizer()


@pytest.mark.parametrize(
    "make", [frame_with_gaps, texts, lambda: (sparse.coo_matrix(X), y, "passthrough")]
)
def test_input_is_passed_through_and_costs_are_measured_on_it(make, routing):
    data, target, step = make()
    pipeline, space = make_pipeline(step, tree()), {"loggedtree__max_depth": [1, 3]}
    search, oracle = fit_both(pipeline, space, data, target)
    np.testing.assert_array_equal(search.predict(data), oracle.predict(data))
    for name in ("feature_names_in_", "n_features_in_", "classes_"):
        np.testing.assert_equal(
            getattr(search, name, None), getattr(oracle, name, None)
        )
    if not routing:
        costs = ["predict_latency", "predict_time", "model_complexity", "fit_time"]
        search.set_params(objectives=costs, n_iter=1).fit(data, target)
        assert (search.pareto_front_.values > 0).all()


def test_without_y_neither_fit_nor_the_scorer_gets_one(routing):
    class Unsupervised(KernelDensity):
        def fit(self, X):
            return super().fit(X)

    def scoring(model, X):
        return model.score(X)

    space = {"bandwidth": [0.5, 2]}
    search, oracle = fit_both(Unsupervised(), space, X, None, scoring=scoring)
    assert search.score(X) == oracle.best_estimator_.score(X)


@pytest.mark.parametrize(
    ("estimator", "space", "target"),
    [
        (LogisticRegression(), {"C": [0.001, 1]}, y),
        (Ridge(), {"alpha": [1, 100.0]}, X[:, :2]),
        (KMeans(n_init=1, random_state=0), {"n_clusters": [2, 3]}, None),
        (PCA(), {"n_components": [1, 3]}, None),
        (SVC(kernel="precomputed"), {"C": [0.001, 1]}, y),
    ],
    ids=["classifier", "regressor", "clusterer", "transformer", "pairwise"],
)
def test_methods_and_tags_are_the_estimators(estimator, space, target, routing):
    data = X @ X.T if get_tags(estimator).input_tags.pairwise else X
    unfitted = make_search(estimator, space)
    search, oracle = fit_both(estimator, space, data, target)
    assert search.score(data, target) == pytest.approx(oracle.score(data, target))
    for name in METHODS:
        assert hasattr(search, name) == hasattr(unfitted, name) == hasattr(oracle, name)
        if hasattr(oracle, name):
            given = oracle.transform(data) if name == "inverse_transform" else data
            np.testing.assert_allclose(
                getattr(search, name)(given), getattr(oracle, name)(given)
            )
            with pytest.raises(NotFittedError):
                getattr(unfitted, name)(given)
    ours, theirs = get_tags(search), get_tags(oracle)
    for name in ("estimator_type", "classifier_tags", "regressor_tags", "input_tags"):
        assert getattr(ours, name) == getattr(theirs, name)


def test_a_parameter_can_switch_to_pairwise_input(routing):
    search, _ = fit_both(SVC(), {"kernel": ["precomputed", "rbf"]}, X @ X.T, y)
    with pytest.raises(ValueError, match="square kernel matrix"):
        search.set_params(error_score="raise").fit(X, y)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_lightgbm_with_a_name_that_get_params_omits():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMClassifier(
        n_estimators=3, min_child_samples=5, n_jobs=1, verbose=-1
    )
    space = {"num_leaves": [2, 6], "max_bin": [15]}
    search, _ = fit_both(model, space, X, y, {"sample_weight": WEIGHTS})
    assert search.pareto_front_[-1].params["num_leaves"] == 2


def test_without_refit_there_is_nothing_to_predict_with():
    search = make_search(refit=False).fit(X, y)
    assert not any(hasattr(search, name) for name in [*METHODS, "n_features_in_"])
    with pytest.raises(AttributeError, match="refit=False"):
        search.score(X, y)


@pytest.mark.parametrize("form", ["generator", "shuffled", "one fold", "masks"])
def test_all_candidates_share_their_folds(form, routing, fits):
    is_early = np.arange(len(y)) < 60
    cv = {
        "generator": GroupKFold(2).split(X, y, GROUPS),
        "shuffled": KFold(2, shuffle=True, random_state=np.random.RandomState(0)),
        "one fold": [(range(60), range(60, 90))],
        "masks": [(is_early, ~is_early)],
    }[form]
    n_splits = make_search(cv=cv, refit=False).fit(X, y).n_splits_
    assert len(fits) == 3 * n_splits
    assert len({fit.X.tobytes() for fit in fits}) == n_splits
    if n_splits == 1:
        np.testing.assert_array_equal(fits[0].X, X[:60])


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, -1])
def test_failed_fits_get_one_warning_and_error_score(error_score, routing):
    space = {"max_depth": [-1, 1, 2]}
    arguments = {"cv": 2, "error_score": error_score, "return_train_score": True}
    search = make_search(tree(), space, initial_params=[{"max_depth": -1}], **arguments)
    with pytest.warns(
        FitFailedWarning, match="2 fits failed out of a total of 6"
    ) as caught:
        search.fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert str(caught[0].message).count("'max_depth' parameter") == 1
    with pytest.warns(FitFailedWarning):
        oracle = GridSearchCV(tree(), space, **arguments).fit(X, y)
    assert_same_results(search, oracle)
    assert search.cv_results_["status"].tolist() == ["failed", "ok", "ok"]
    assert np.isnan(search.cv_results_["mean_test_model_size"][0])
    assert search.best_index_ != 0


def test_when_all_fits_fail_the_error_gives_the_causes(routing):
    search = make_search(space={"max_depth": range(-12, 0)})
    with pytest.raises(
        ValueError, match=r"(?s)All the 24 fits.*'max_depth'.*2 other errors"
    ):
        search.fit(X, y)
    assert not hasattr(search, "cv_results_")
    with pytest.raises(ValueError, match=r"^The 'max_depth' parameter"):
        search.set_params(error_score="raise").fit(X, y)


def test_nested_in_cross_validate_with_groups_and_weights(routing):
    params = {"groups": GROUPS, "sample_weight": WEIGHTS}
    outer = GroupKFold(2) if routing else list(GroupKFold(2).split(X, y, GROUPS))
    arguments = {"cv": GroupKFold(3), "scoring": weighted("roc_auc", routing)}
    model = weighted_tree(routing)
    ours, theirs = (
        cross_validate(search, X, y, cv=outer, params=params, return_estimator=True)
        for search in (
            make_search(model, **arguments),
            GridSearchCV(model, DEPTHS, **arguments),
        )
    )
    np.testing.assert_array_equal(ours["test_score"], theirs["test_score"])
    for search, oracle in zip(ours["estimator"], theirs["estimator"], strict=True):
        assert_same_results(search, oracle)


@pytest.mark.parametrize(
    ("estimator", "space", "wrap"),
    [
        (tree(), DEPTHS, lambda search: make_pipeline(StandardScaler(), search)),
        (PCA(), {"n_components": [1, 3]}, lambda search: make_pipeline(search, tree())),
        (SVC(), {"C": [0.01, 5]}, lambda search: CalibratedClassifierCV(search, cv=2)),
    ],
    ids=["last step", "first step", "calibrated"],
)
def test_inside_other_estimators(estimator, space, wrap, routing):
    ours = wrap(make_search(estimator, space)).fit(X, y)
    theirs = wrap(GridSearchCV(estimator, space, cv=2)).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))


def test_every_argument_of_randomized_search_is_ours_too():
    arguments = RandomizedSearchCV(tree(), DEPTHS, n_iter=3).get_params(deep=False)
    search = make_search().set_params(**arguments).fit(X, y)
    assert search.pareto_front_.objectives == ("score", "model_size")


def test_a_clone_is_unfitted_and_repeats_the_search():
    search = make_search(constraints=["recall >= 0.1"]).fit(X, y)
    twin = clone(search)
    assert not hasattr(twin, "cv_results_")
    assert twin.fit(X, y).pareto_front_ == search.pareto_front_


def test_a_pickle_predicts_and_selects_and_holds_no_data(routing):
    search = make_search(weighted_tree(routing), refit_front=True)
    stored = pickle.dumps(search.fit(X, y, sample_weight=WEIGHTS))
    assert X[0].tobytes() not in stored
    assert WEIGHTS.tobytes() not in stored
    loaded = pickle.loads(stored)
    assert loaded.score(X, y) == search.score(X, y)
    assert loaded.pareto_front_.select("knee") == search.pareto_front_.select("knee")
    assert loaded.score_front(X, y)[0].scores["score"] == search.score(X, y)


def test_a_second_fit_leaves_nothing_of_the_first():
    search = make_search(refit_front=True).fit(pd.DataFrame(X).add_prefix("x"), y)
    search.set_params(refit=False, refit_front=False).fit(X, y)
    for name in ("feature_names_in_", "front_estimators_", "best_estimator_"):
        assert not hasattr(search, name)


def test_a_group_of_scorers_is_a_function_that_returns_a_dict(routing):
    scoring = check_scoring(tree(), ["f1", "roc_auc"])
    search, oracle = fit_both(tree(), DEPTHS, X, y, scoring=scoring, refit="roc_auc")
    assert search.score(X, y) == oracle.score(X, y)
