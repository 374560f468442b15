"""One deadline over all of `fit`, the holdout, and fits on fewer rows.

Time is simulated: a model's fit advances the clock by what its rows would take.
"""

import pickle
import time

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import (
    CompactClassifier,
    Integer,
    MultiObjectiveSearchCV,
    Real,
    load_results,
)
from asmiga_tune._budget import refit_plan
from asmiga_tune._setup.setup import set_up
from tests.clock import CLOCK

X, y = make_classification(10_000, 4, n_redundant=0, flip_y=0.1, random_state=0)
N_TRAIN = 8000


class Slow(ClassifierMixin, BaseEstimator):
    """Takes `seconds` for all of X, and needs `fewest_rows`."""

    def __init__(self, shift=0.0, seconds=1.0, fewest_rows=0):
        self.shift = shift
        self.seconds = seconds
        self.fewest_rows = fewest_rows

    def fit(self, X_fit, y_fit):
        if len(y_fit) < self.fewest_rows:
            raise ValueError("too few rows")
        CLOCK.advance(self.seconds * len(y_fit) / len(y))
        self.n_rows_ = len(y_fit)
        self.classes_ = np.unique(y_fit)
        self.direction_ = X_fit[y_fit == 1].mean(0) - X_fit[y_fit == 0].mean(0)
        return self

    def predict(self, X_new):
        return (X_new @ self.direction_ > self.shift).astype(int)


def slow_search(seconds, budget=10, **options):
    options = {"n_iter": None, "strategy": "frugal", "random_state": 0} | options
    space = {"shift": Real(-1, 1)}
    return MultiObjectiveSearchCV(
        Slow(seconds=seconds), space, time_budget=budget, **options
    )


def test_a_row_of_a_holdout_search_can_be_repeated(clock):
    search = slow_search(0.5, n_iter=4).fit(X, y)
    assert search.n_splits_ == 5
    assert len(pickle.dumps(search.cv_)) < 500
    results = search.cv_results_
    assert results["n_resources"].tolist() == [1000] + [N_TRAIN] * 4
    assert results["status"].tolist() == ["dropped"] + ["ok"] * 4
    for row, params in list(enumerate(results["params"]))[1:]:
        expected = cross_val_score(Slow(**params), X, y, cv=search.cv_)
        assert [results[f"split{k}_test_score"][row] for k in range(5)] == list(
            expected
        )
    text = " ".join(str(search.pareto_front_).split())
    assert "8,000 training and 2,000 validation rows" in text
    assert "five folds would take too long" in text


@pytest.mark.parametrize(
    "options",
    [{"budget": 10_000}, {"strategy": "guided"}, {"cv": 5}, {"budget": None}],
    ids=str,
)
def test_five_folds_are_kept_otherwise(clock, options):
    search = slow_search(0.01, n_iter=2, **options).fit(X, y)
    trains = [train.tobytes() for train, _ in search.cv_.split(X, y)]
    assert len(set(trains)) == 5
    assert search.n_samples_fit_ == len(y)


def test_an_unknown_name_of_a_splitter_is_refused():
    with pytest.raises(ValueError, match=r"cv='hold-out' is not known.*'holdout'"):
        slow_search(1, cv="hold-out").fit(X, y)


def test_cv_repeats_a_splitter_that_has_no_seed(clock):
    search = slow_search(0.01, n_iter=1, cv=KFold(3, shuffle=True)).fit(X, y)
    expected = cross_val_score(Slow(**search.best_params_), X, y, cv=search.cv_)
    assert search.best_score_ == pytest.approx(expected.mean(), abs=1e-12)
    assert search.cv_results_["split0_test_score"][search.best_index_] == expected[0]


@pytest.mark.parametrize("cv", [None, 2])
def test_a_model_too_slow_for_all_rows_gets_fewer(clock, cv):
    search = slow_search(30, budget=20, cv=cv, n_iter=3).fit(X, y)
    rows = search.cv_results_["n_resources"]
    assert ((rows >= 1000) & (rows < 5000)).all()
    assert search.n_samples_fit_ == search.best_estimator_.n_rows_
    assert search.n_samples_fit_ == rows[search.best_index_]
    assert "n_resources" in str(search.pareto_front_)


def test_a_model_that_fails_on_few_rows_gets_more(clock):
    search = slow_search(0.5, n_iter=2).set_params(estimator__fewest_rows=6000)
    results = search.set_params(error_score="raise").fit(X, y).cv_results_
    assert results["n_resources"].tolist() == [1000, N_TRAIN, N_TRAIN]
    assert results["status"].tolist() == ["dropped", "ok", "ok"]


def test_the_best_candidate_gets_more_rows_at_the_end(clock):
    search = slow_search(5, budget=20).fit(X, y)
    assert clock.now <= 20 * 1.05
    results = search.cv_results_
    final = results["n_resources"].argmax()
    assert results["n_resources"][final] > 2 * np.median(results["n_resources"])
    best_before = results["mean_test_score"][:final].argmax()
    assert results["params"][final] == results["params"][best_before]


def test_a_quick_refit_gets_all_rows_and_ends_in_time(clock):
    search = slow_search(0.4).fit(X, y)
    assert search.n_samples_fit_ == search.best_estimator_.n_rows_ == len(y)
    assert 8 < clock.now <= 10.5


@pytest.mark.parametrize("memory", [10**9, 0])
def test_a_costly_refit_gives_way_to_the_measured_model(clock, monkeypatch, memory):
    monkeypatch.setattr(refit_plan, "MOST_KEPT_BYTES", memory)
    search = slow_search(4, budget=20, refit_front=True).fit(X, y)
    assert clock.now <= 21
    for member, model in zip(
        search.pareto_front_, search.front_estimators_, strict=True
    ):
        assert model.n_rows_ == search.cv_results_["n_resources"][member.index]
        scores = [model.score(X[rows], y[rows]) for _, rows in search.cv_.split(X, y)]
        assert member.scores["score"] == pytest.approx(np.mean(scores), abs=1e-12)
    assert search.fit_selected(X, y).n_rows_ == len(y)


def test_time_is_set_aside_for_the_refits_of_the_front(clock):
    options = {"objectives": ["recall", "precision"], "cv": 2, "strategy": "guided"}
    search = slow_search(1, budget=20, refit_front=True, **options).fit(X, y)
    assert len(search.front_estimators_) >= 5
    assert clock.now <= 21


def test_a_refit_that_cannot_be_in_time_runs_with_a_warning(clock):
    cv = [(np.arange(100), np.arange(100, 200))]
    search = slow_search(30, cv=cv, strategy="guided")
    with pytest.warns(UserWarning, match=r"time_budget=10 s. Refitting took 30"):
        search.fit(X, y)
    assert search.n_samples_fit_ == len(y)


def test_sizing_the_ranges_fits_a_slow_step_at_most_once_a_fold(clock):
    calls = []

    def slow(rows):
        calls.append(len(rows))
        clock.advance(3)
        return rows

    def is_allowed(params):
        calls.append("sized")
        raise KeyboardInterrupt

    model = make_pipeline(FunctionTransformer(slow), PCA(), SVC())
    search = MultiObjectiveSearchCV(
        model, cv=5, time_budget=1, constraints=[is_allowed]
    )
    with pytest.raises(KeyboardInterrupt):
        search.fit(X[:200], y[:200])
    assert calls == [160, "sized"]


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (RandomForestClassifier(100, max_depth=2, random_state=0), "n_estimators"),
        (HistGradientBoostingClassifier(random_state=0), "max_iter"),
    ],
    ids=["forest", "histogram"],
)
def test_a_stopped_baseline_keeps_its_trees_and_says_so(clock, model, count):
    # A booster reads the clock in each round, and a forest after each batch of trees.
    clock.restart(per_reading=0.5)
    search = MultiObjectiveSearchCV(
        model, cv="holdout", time_budget=20, n_iter=2, refit=False, random_state=0
    ).fit(X[:1000], y[:1000])
    params = search.cv_results_["params"][0]
    assert 0 < params[count] < 100
    train, test = next(search.cv_.split(X[:1000], y[:1000]))
    plain = clone(model).set_params(**params).fit(X[train], y[train])
    assert search.cv_results_["split0_test_score"][0] == plain.score(X[test], y[test])
    text = " ".join(str(search.pareto_front_).split())
    assert f"stopped at {count}={params[count]}. In full it may score" in text
    assert text.count(", compared with that reduced fit.") == text.count("Member ")


def scaled_up(model, space, first):
    """Return a search of `first` and one more fit, and the row of that fit."""
    search = MultiObjectiveSearchCV(
        model,
        space,
        strategy="frugal",
        scoring="neg_log_loss",
        initial_params=[first],
        cv="holdout",
        time_budget=20,
        n_iter=2,
    ).fit(X, y)
    _, final = np.flatnonzero(search.cv_results_["derived_from"] < 0)
    return search, final


@pytest.mark.slow
def test_a_compact_booster_that_has_peaked_gets_a_lower_rate(clock):
    clock.restart(per_reading=0.001)
    space = {
        "estimator__n_estimators": Integer(2, 40),
        "estimator__learning_rate": Real(0.01, 1, log=True),
        "max_size": Integer(500, 100_000, log=True),
    }
    first = dict(zip(space, (8, 0.6, 100_000), strict=True))
    model = CompactClassifier(LGBMClassifier(num_leaves=200, verbose=-1, n_jobs=1))
    search, final = scaled_up(model, space, first)
    results = search.cv_results_
    assert results["params"][final]["estimator__n_estimators"] > 8
    assert results["params"][final]["estimator__learning_rate"] < 0.59


@pytest.mark.parametrize(("leaves", "has_peaked"), [(3, False), (200, True)])
def test_the_best_booster_gets_more_rounds(clock, leaves, has_peaked):
    clock.restart(per_reading=0.001)
    model = LGBMClassifier(num_leaves=leaves, verbose=-1, n_jobs=1)
    space = {"n_estimators": Integer(2, 40), "learning_rate": Real(0.01, 1, log=True)}
    search, final = scaled_up(model, space, {"n_estimators": 5, "learning_rate": 0.6})
    results = search.cv_results_
    params = results["params"][final]
    best = results["params"][results["mean_test_score"][:final].argmax()]
    assert (best["n_estimators"] < 5) == has_peaked
    assert params["n_estimators"] > best["n_estimators"]
    assert (params["learning_rate"] < 0.59) == has_peaked
    expected = cross_val_score(
        model.set_params(**params), X, y, cv=search.cv_, scoring="neg_log_loss"
    )
    assert results["mean_test_score"][final] == pytest.approx(expected.mean())


@pytest.mark.parametrize(("first", "second"), [(10, 10_000), (10, None), (10_000, 10)])
def test_a_resumed_search_keeps_its_splits(clock, tmp_path, first, second):
    path = tmp_path / "run.sqlite"
    before = slow_search(0.1, first, n_iter=2, checkpoint=path).fit(X, y)
    clock.restart()
    after = slow_search(0.1, second, n_iter=3, checkpoint=path).fit(X, y)
    assert repr(after.cv_) == repr(before.cv_)
    assert ("Holdout" in repr(after.cv_)) == (first == 10)
    earlier = before.cv_results_["params"]
    assert after.cv_results_["params"][: len(earlier)] == earlier
    assert len({p["shift"] for p in load_results(path).cv_results["params"]}) == 3


def test_rows_fitted_on_fewer_rows_resume_as_they_were(clock, tmp_path):
    path = tmp_path / "run.sqlite"
    before = slow_search(30, 20, n_iter=2, checkpoint=path).fit(X, y).cv_results_
    clock.restart()
    after = slow_search(30, 2000, n_iter=3, checkpoint=path).fit(X, y).cv_results_
    for column in ("n_resources", "mean_test_score"):
        assert after[column][: len(before[column])].tolist() == before[column].tolist()
    assert after["n_resources"][-1] == N_TRAIN


def test_raw_text_ends_the_search_after_a_few_fits():
    frame = pd.DataFrame({"size": X[:60, 0], "town": ["a", "b", "c"] * 20})
    search = MultiObjectiveSearchCV(LogisticRegression(), n_iter=30, cv=3)
    with pytest.raises(ValueError, match=r"All the 12 fits failed.*dates in 'town'"):
        search.fit(frame, y[:60])


def test_a_failed_fit_of_a_holdout_counts_once():
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(), {"max_depth": [-1, 1]}, n_iter=2, cv="holdout"
    )
    with pytest.warns(FitFailedWarning, match="1 fits failed out of a total of 2"):
        search.fit(*make_classification(200, random_state=0))


@pytest.mark.parametrize(("n_rows", "is_holdout"), [(99_999, False), (100_000, True)])
def test_time_for_folds_is_not_enough_reason_for_them_on_many_rows(n_rows, is_holdout):
    search = MultiObjectiveSearchCV(
        HistGradientBoostingClassifier(), n_iter=None, time_budget="20min"
    )
    setup = set_up(search, np.zeros((n_rows, 1)), np.arange(n_rows) % 2, {})
    assert setup.data.layout.is_holdout == is_holdout


@pytest.mark.parametrize(
    ("n_classes", "n_rare", "is_holdout"),
    [(3, 5, False), (3, 9, False), (3, 10, True), (2, 9, False), (2, 10, True)],
)
def test_a_rare_class_is_in_every_split(clock, n_classes, n_rare, is_holdout):
    labels = y * (n_classes - 2)
    labels[:n_rare] = n_classes - 1
    search = MultiObjectiveSearchCV(
        LGBMClassifier(n_estimators=2, verbose=-1, n_jobs=1),
        scoring="neg_log_loss",
        n_iter=1,
        time_budget=10,
    ).fit(X, labels)
    assert np.isfinite(search.best_score_)
    assert ("Holdout" in repr(search.cv_)) == is_holdout


def test_a_slow_model_gets_fewer_rows_of_a_small_wide_table(clock):
    wide = np.tile(X[:1900], 500)
    search = slow_search(100, n_iter=3, refit=False).fit(wide, y[:1900])
    assert (search.cv_results_["n_resources"] < 1000).all()
    assert clock.now <= 10 * 1.5


class SlowAsGiven(DecisionTreeClassifier):
    def fit(self, X, y):
        if self.max_leaf_nodes is None:
            time.sleep(600)
        return super().fit(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("cv", [None, "holdout"])
def test_a_baseline_that_cannot_keep_its_share_is_given_up(cv):
    search = MultiObjectiveSearchCV(
        SlowAsGiven(), n_iter=2, time_budget=20, cv=cv, error_score="raise"
    )
    with pytest.warns(UserWarning, match="SlowAsGiven as you gave it was too slow"):
        search.fit(X[:500], y[:500])
    assert search.cv_results_["status"][0] == "timed_out"
    assert search.best_index_ > 0


@pytest.mark.slow
def test_the_start_reaches_below_the_smallest_preset(clock):
    rows, labels = make_classification(30_000, 6, n_informative=4, random_state=0)
    search = MultiObjectiveSearchCV(
        LGBMClassifier(verbose=-1, n_jobs=1),
        cv="holdout",
        n_iter=None,
        time_budget=100,
        refit=False,
        callback=lambda _, results: (results.cv_results["derived_from"] < 0).sum() > 5,
    ).fit(rows, labels)
    results = search.cv_results_
    fitted = np.flatnonzero(results["derived_from"] < 0)
    first, last = (results["params"][row] for row in fitted[[1, 5]])
    assert last["num_leaves"] < first["num_leaves"]
    assert last["learning_rate"] == pytest.approx(first["learning_rate"])
