"""What a timed search does when fits fail, are slow, or must be made again.

Unless a test needs real workers, time is simulated, and a fit advances the clock.
"""

import importlib
import os
import signal
import time

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.datasets import make_classification, make_regression
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR, LinearSVR
from sklearn.tree import DecisionTreeRegressor

from asmiga_tune import Holdout, MultiObjectiveSearchCV, Real, load_results
from asmiga_tune._budget.pacing import quick_seconds
from asmiga_tune._executors import alarm
from asmiga_tune._executors.processes import Slot
from asmiga_tune._models.time_guess import is_trusted
from asmiga_tune._results.listener import Listener
from asmiga_tune._setup.setup import set_up
from tests.clock import CLOCK
from tests.search.test_large_tables import Slow

X, y = make_regression(60_000, 3, noise=10, random_state=0)
may_be_late = pytest.mark.filterwarnings("ignore:fit took")


class Picky(RegressorMixin, BaseEstimator):
    """A ridge model that takes `seconds` a row, and calls `act` above `most_rows`."""

    def __init__(self, alpha=1.0, seconds=0.0, most_rows=np.inf, act=None):
        self.alpha = alpha
        self.seconds = seconds
        self.most_rows = most_rows
        self.act = act

    def fit(self, X_fit, y_fit):
        CLOCK.advance(self.seconds * len(y_fit))
        if len(y_fit) > self.most_rows:
            self.act()
        self.ridge_ = Ridge(self.alpha).fit(X_fit, y_fit)
        self.rows_ = X_fit
        self.pid_ = os.getpid()
        return self

    def predict(self, X_new):
        return self.ridge_.predict(X_new)


def run_out_of_memory():
    raise MemoryError("No room.")


def timed(model, budget=20, **options):
    options = {"n_iter": 3, "strategy": "frugal", "objectives": ["r2"]} | options
    space = {"alpha": Real(0.1, 10, log=True)}
    return MultiObjectiveSearchCV(model, space, time_budget=budget, **options)


def check_that_the_small_fit_is_kept(act, budget):
    search = timed(Picky(most_rows=5000, act=act), budget, cv="holdout")
    with pytest.warns(FitFailedWarning, match="1 fits failed"):
        search.fit(X, y)
    results = search.cv_results_
    (failed,) = np.flatnonzero(results["status"] == "failed")
    assert results["n_resources"][failed] > 5000
    assert (np.delete(results["n_resources"], failed) <= 5000).all()
    assert (results["status"] == "ok").sum() == 3
    assert search.n_samples_fit_ == len(search.best_estimator_.rows_) <= 5000
    assert search.score(X, y) > 0.9


def test_rows_do_not_grow_after_a_memory_error(clock):
    check_that_the_small_fit_is_kept(run_out_of_memory, 20)


def test_rows_shrink_after_a_memory_error_in_the_first_fit(clock):
    search = timed(Picky(most_rows=5000, act=run_out_of_memory), 10_000, cv="holdout")
    with pytest.warns(FitFailedWarning, match="MemoryError"):
        search.fit(X, y)
    assert search.cv_results_["n_resources"].tolist() == [
        48_000,
        6000,
        1000,
        1000,
        1000,
    ]


@pytest.mark.slow
def test_rows_do_not_grow_after_a_worker_is_killed():
    check_that_the_small_fit_is_kept(lambda: os._exit(1), 60)


@pytest.mark.parametrize("cv", ["holdout", Holdout(shuffle=False)], ids=str)
def test_a_refit_that_fails_gives_way_to_the_measured_model(clock, cv):
    model = Picky(most_rows=900, act=run_out_of_memory)
    with pytest.warns(UserWarning, match="on all 1,000 rows, so the model that was"):
        search = timed(model, cv=cv).fit(X[:1000], y[:1000])
    train, _ = next(search.cv_.split(X[:1000]))
    np.testing.assert_array_equal(search.best_estimator_.rows_, X[train])


@pytest.mark.slow
@may_be_late
def test_a_refit_runs_in_the_worker_and_is_given_up_at_the_deadline():
    data = X[:1000], y[:1000]
    search = timed(Picky(), 600, cv="holdout", n_iter=1).fit(*data)
    assert search.n_samples_fit_ == 1000
    assert search.best_estimator_.pid_ != os.getpid()
    model = Picky(most_rows=900, act=lambda: time.sleep(600))
    assert timed(model, 5, cv="holdout", n_iter=1).fit(*data).n_samples_fit_ == 800


def test_fewer_rows_of_a_table_in_time_order_are_the_latest(clock):
    search = timed(Picky(seconds=1e-3), cv=Holdout(shuffle=False)).fit(X, y)
    rows = search.best_estimator_.rows_
    assert len(rows) < 48_000
    np.testing.assert_array_equal(rows, X[48_000 - len(rows) : 48_000])


@pytest.mark.parametrize("budget", [3, 10_000])
def test_groups_stay_whole_whatever_the_budget(clock, budget):
    groups = np.arange(6000) // 20
    search = timed(Picky(), budget, n_iter=1).fit(X[:6000], y[:6000], groups=groups)
    assert isinstance(search.cv_, Holdout) == (budget == 3)
    for train, test in search.cv_.split(X[:6000], y[:6000], groups):
        assert not np.isin(groups[test], groups[train]).any()


def test_a_first_fit_on_few_rows_is_logged_and_gives_way(clock, tmp_path):
    path = tmp_path / "run.db"
    model = make_pipeline(StandardScaler(), DecisionTreeRegressor(random_state=0))
    options = {"n_iter": 1, "time_budget": 1, "cv": "holdout", "checkpoint": path}
    smallest = lambda table: int(table["mean_test_model_size"].argmin())  # noqa: E731
    search = MultiObjectiveSearchCV(model, refit=smallest, **options)
    search.fit(X[:6000], y[:6000])
    for table in (search.cv_results_, load_results(path).cv_results):
        assert table["n_resources"].tolist() == [1000, 4800]
        assert table["status"].tolist() == ["dropped", "ok"]
    assert [member.index for member in search.pareto_front_] == [1]
    assert search.results_.log.baseline == search.best_index_ == 1


class Sleepy(DummyRegressor):
    def fit(self, X_fit, y_fit):
        CLOCK.advance(3)
        return super().fit(X_fit, y_fit)


def test_the_cheapest_kind_is_tried_first_and_the_rest_are_named(clock):
    slow = [
        Sleepy(strategy="quantile", quantile=share) for share in (0.2, 0.4, 0.6, 0.8)
    ]
    search = MultiObjectiveSearchCV([*slow, Ridge()], n_iter=None, time_budget=20)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        search.fit(X[:300], y[:300])
    assert isinstance(search.best_estimator_, Ridge)
    assert search.best_score_ > 0.9
    baseline = search.cv_results_["params"][search.results_.log.baseline]
    assert baseline["estimator"].quantile == 0.2
    assert sum("Sleepy was left out" in str(each.message) for each in caught) == 3


class SlowRidge(Ridge):
    """On a time series of 300 rows, its four folds take 16 s and its refit 8 s."""

    def fit(self, X_fit, y_fit):
        time.sleep(8 * len(y_fit) / 300)
        return super().fit(X_fit, y_fit)


@pytest.mark.slow
@may_be_late
def test_a_baseline_that_has_begun_is_not_given_up_for_an_equally_slow_model():
    search = MultiObjectiveSearchCV(
        SlowRidge(), cv=TimeSeriesSplit(4), n_iter=None, time_budget=25
    )
    search.fit(X[:300], y[:300])
    assert search.cv_results_["params"] == [{}]
    assert search.cv_results_["status"].tolist() == ["ok"]


@pytest.mark.slow
def test_a_limit_with_confidence_is_claimed_for_the_measured_model(clock):
    rows, labels = make_classification(10_000, 4, n_redundant=0, random_state=0)
    options = {"objectives": ["accuracy"], "constraints": "recall >= 0.5", "n_iter": 1}
    search = MultiObjectiveSearchCV(
        Slow(seconds=0.1),
        {"shift": Real(-1, 1)},
        strategy="frugal",
        time_budget=10,
        callback=lambda *_: True,
        **options,
    )
    # The callback ends it after a first fit on few rows.
    assert search.fit(rows, labels).n_samples_fit_ == 10_000
    search.set_params(confidence=0.9).fit(rows, labels)
    assert search.n_samples_fit_ == search.best_estimator_.n_rows_ == 1000
    with pytest.warns(UserWarning, match="measured with 1,000 training rows"):
        assert search.fit_selected(rows, labels).n_rows_ == 10_000


def test_a_listener_gets_the_time_that_it_asks_for(clock, monkeypatch):
    class Closing(Listener):
        def closing_seconds(self):
            return 4.0

    listeners = "asmiga_tune._search.estimator.make_listeners"
    monkeypatch.setattr(listeners, lambda *_: [Closing()])
    search = timed(Picky(seconds=2e-3), 10, n_iter=None, cv="holdout", refit=False)
    search.fit(X[:500], y[:500])
    assert 5 < clock.now <= 6


@pytest.fixture
def free_alarm():
    if not hasattr(signal, "setitimer"):
        pytest.skip("No alarm.")
    # FLAML, which other tests run, leaves its handler behind.
    before = signal.signal(signal.SIGALRM, signal.SIG_DFL)
    # Without an alarm, a search would wait for ever for a worker that never starts.
    assert alarm.has_alarm()
    yield
    signal.signal(signal.SIGALRM, before)


needs_alarm = pytest.mark.usefixtures("free_alarm")


@needs_alarm
def test_quick_fits_do_not_wait_for_the_worker(monkeypatch):
    # The worker never starts.
    monkeypatch.setattr(Slot, "prepare", lambda slot: None)
    monkeypatch.setattr("asmiga_tune._budget.pacing._QUICK_SECONDS", 60)
    search = MultiObjectiveSearchCV(Ridge(), n_iter=3, time_budget=60)
    assert search.fit(X[:200], y[:200]).best_score_ > 0.9
    assert alarm.has_alarm()


@needs_alarm
@pytest.mark.slow
def test_a_fit_that_is_not_quick_moves_to_the_worker(monkeypatch):
    monkeypatch.setattr("asmiga_tune._budget.pacing.is_trusted", lambda _: True)

    def slow(model, X_new, y_new):
        time.sleep(1.5)
        return os.getpid()

    search = MultiObjectiveSearchCV(
        Ridge(), scoring=slow, n_iter=1, time_budget=60, cv=2, refit=False
    ).fit(X[:200], y[:200])
    assert search.cv_results_["split0_test_score"][0] != os.getpid()


@needs_alarm
def test_a_call_that_swallows_the_alarm_has_no_result():
    def stubborn():
        try:
            time.sleep(60)
        except BaseException:
            return "half done"

    assert alarm.within(0.01, stubborn) is None
    assert alarm.within(60, lambda: "done") == "done"


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (make_pipeline(StandardScaler(), RandomForestRegressor()), True),
        (make_pipeline(FunctionTransformer(lambda rows: rows), Ridge()), False),
        (make_pipeline(StandardScaler(), SVR()), False),
        (SlowRidge(), False),
        (LinearSVR(), False),
        (Ridge(solver="saga"), False),
    ],
    ids=["library", "own function", "kernel", "subclass", "liblinear", "solver"],
)
def test_only_known_code_runs_in_the_calling_process(model, expected):
    assert is_trusted([model]) == expected


@needs_alarm
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_error_that_the_alarm_caused_is_not_raised(error):
    def translating():
        try:
            time.sleep(60)
        except BaseException:
            raise error from None

    try:
        assert alarm.within(0.01, translating) is None
    except error:
        pytest.fail("The alarm ended the search.")
    with pytest.raises(MemoryError):
        alarm.within(60, run_out_of_memory)


@needs_alarm
def test_the_alarm_rings_in_a_module_that_is_being_imported(tmp_path, monkeypatch):
    (tmp_path / "searches_on_import.py").write_text(
        "import time\n"
        "from asmiga_tune._executors.alarm import within\n"
        "found = within(0.01, lambda: time.sleep(2) or 'not stopped')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.import_module("searches_on_import").found is None


@needs_alarm
@pytest.mark.slow
def test_an_alarm_that_a_callback_sets_is_left_alone():
    calls = []

    def watchdog(*_):
        if not calls:
            signal.signal(signal.SIGALRM, print)
            signal.alarm(600)
        calls.append(None)

    search = MultiObjectiveSearchCV(
        Ridge(), n_iter=2, cv=2, time_budget=60, callback=watchdog
    )
    before = signal.getsignal(signal.SIGALRM)
    try:
        search.fit(X[:200], y[:200])
    finally:
        left = signal.alarm(0)
        handler = signal.signal(signal.SIGALRM, before)
    assert left > 0
    assert handler is print


@needs_alarm
def test_a_quick_fit_is_stopped_at_the_deadline(monkeypatch):
    monkeypatch.setattr(Slot, "prepare", lambda slot: None)
    monkeypatch.setattr("asmiga_tune._budget.pacing._QUICK_SECONDS", 60)
    monkeypatch.setattr("asmiga_tune._budget.pacing.is_trusted", lambda _: True)

    def slow_if_tuned(model, X_new, y_new):
        time.sleep(0 if model.alpha == 1 else 3)
        return 0.0

    search = MultiObjectiveSearchCV(
        Ridge(), scoring=slow_if_tuned, n_iter=None, time_budget=1, cv=2, refit=False
    )
    started = time.monotonic()
    search.fit(X[:200], y[:200])
    assert time.monotonic() - started < 3


@needs_alarm
@pytest.mark.parametrize(("budget", "is_quick"), [(2, True), (60, False)])
def test_fits_that_a_short_budget_makes_quick_do_not_wait(budget, is_quick):
    search = MultiObjectiveSearchCV(RandomForestRegressor(), time_budget=budget)
    assert bool(quick_seconds(set_up(search, X, y, {}))) == is_quick


@pytest.mark.parametrize(
    ("scoring", "is_quick"),
    [(None, True), ("r2", True), (lambda *_: 0, False), (make_scorer(max), False)],
    ids=["default", "name", "own scorer", "own metric"],
)
def test_a_scorer_that_might_crash_runs_in_the_worker(scoring, is_quick):
    search = MultiObjectiveSearchCV(Ridge(), scoring=scoring, time_budget=60)
    assert bool(quick_seconds(set_up(search, X[:99], y[:99], {}))) == is_quick
