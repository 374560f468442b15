"""The benchmark on a clock, run on a tiny task in place of its own."""

import importlib
import time
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import ParameterSampler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer
from examples.benchmarks.store import Case, Run

for library in ("optuna", "flaml", "xgboost"):
    pytest.importorskip(library)

DATA = make_classification(400, n_features=5, flip_y=0.2, random_state=0)
SPACE = {"max_leaf_nodes": Integer(2, 200, log=True), "criterion": ["gini", "entropy"]}


@pytest.fixture
def timed(shrunk, monkeypatch):
    """The benchmark's modules, and a tiny task that they know."""
    benchmark = shrunk("timed", REFERENCE_SECONDS=0)
    tasks = shrunk("timed.tasks", N_TEST=100)
    task = tasks.TimedTask(
        lambda: DATA,
        DecisionTreeClassifier(random_state=0),
        SPACE,
        ("accuracy",),
        limits=(("recall", ">=", 0.3),),
        cheap={"max_leaf_nodes": 2},
        n_folds=2,
        budget=12,
        reference=0.02,
    )
    monkeypatch.setitem(tasks.TASKS, "tiny", task)
    modules = {
        name: importlib.import_module(f"{benchmark.__name__}.{name}")
        for name in ("clock", "methods", "results", "trace")
    }
    return SimpleNamespace(benchmark=benchmark, task=task, **modules)


class Ticks:
    """A clock that advances by one second whenever a model is stamped."""

    def __init__(self, clock):
        self.set, self.paused, self.seconds = lambda _: None, clock.paused, 0

    def read(self):
        self.seconds += 1
        return self.seconds


@pytest.mark.slow
def test_every_method_runs_and_is_reported(timed, reported):
    cases = [Case("tiny", method) for method in timed.benchmark.METHODS]
    runs, printed = reported(timed.benchmark, cases)
    assert [run.result["until"] for run in runs] == [12] * 5
    assert "| T, whole front | " in printed
    assert len(timed.benchmark.plot(runs).axes[0].get_legend().texts) == 5


def test_rows_have_their_time_and_the_scores_of_a_fresh_fit(timed):
    task = timed.task
    space = timed.methods.rivals.distributions(SPACE)
    candidates = list(ParameterSampler(space, 3, random_state=0))
    X, y = DATA
    expected = []
    for params in candidates:
        tree = clone(task.estimator).set_params(**params)
        scores = [
            [tree.fit(X[a], y[a]).score(X[b], y[b]), tree.score(X[300:], y[300:])]
            for a, b in task.folds()
        ]
        expected.append(np.mean(scores, axis=0))
    ours = {"initial_params": candidates, "strategy": "guided", "n_iter": 10}
    for method, options in [(timed.methods.random, {}), (timed.methods.ours, ours)]:
        trace = method(task, 0, Ticks(timed.clock.Clock()), deadline=7, **options)
        assert trace.seconds.tolist() == [2, 4, 6]
        found = np.column_stack([trace.values[:, 0], trace.new_values[:, 0]])
        np.testing.assert_allclose(found, expected)


def test_derived_rows_are_known_when_their_whole_fit_is(timed):
    results = {
        "derived_from": np.array([-1, 0, -1, -1]),
        "status": np.array(["ok", "ok", "dropped", "ok"]),
        "split0_test_clock": np.array([1, 2, 5, 6.0]),
        "split1_test_clock": np.array([3, 4, np.nan, 7]),
    }
    for name in ("accuracy", "recall", "new_accuracy", "new_recall", "model_size"):
        results[f"mean_test_{name}"] = np.arange(4.0)
    run = timed.methods.from_results(timed.task, results, until=9)
    assert run.seconds.tolist() == [4, 4, 7]
    assert (run.n_fitted, run.n_rows) == (2, 3)
    assert run.values[:, 0].tolist() == [0, 1, 3]


def test_a_paused_clock_stands_still(timed, monkeypatch):
    now = [100]
    monkeypatch.setattr(time, "process_time", lambda: now[0])
    clock = timed.clock.Clock(rate=2)
    now[0] += 1
    with clock.paused():
        now[0] += 50
    now[0] += 3
    assert clock.read() == 8


def test_figures_of_runs_worked_out_on_paper(timed):
    def stored(method, seconds, rows, new_rows):
        values = [
            np.array([[accuracy, np.exp(size), 1] for accuracy, size in part])
            for part in (rows, new_rows)
        ]
        trace = timed.trace.Trace(np.array(seconds), *values, len(rows), len(rows), 12)
        return Run(Case("tiny", method), trace.pack(timed.task), "", "", "")

    tpe = stored("tpe", range(1, 13), [(0, 0)] * 12, [(0, 0)] * 12)
    assert tpe.result["seconds"].tolist() == [1]
    # The last row is the best on the test set, but validation does not choose it.
    rows = [(0, 1), (0.5, 0.5), (1, 1), (0.9, 1)]
    ours = stored("ours", [1, 3, 6, 7], rows, [(0, 1), (0.5, 0.5), (0.5, 1), (1, 1)])
    results = timed.results.Results("tiny", timed.task, [tpe, ours])
    # Up to (1.1, 1.1), the front (0, 0), (0.5, 0.5), (1, 1) covers 0.11 + 0.3 + 0.05.
    assert results.regret("tpe", 1) == pytest.approx(1 - 0.11 / 0.46)
    assert results.regret("ours", 0.25) == pytest.approx(1 - 0.36 / 0.46)
    assert results.regret("ours", 1) == pytest.approx(1 - 0.41 / 0.46)
    assert results.regret("ours", 1, "new data") == pytest.approx(1 - 0.36 / 0.46)
    assert results.to_match("ours") == 0.25
