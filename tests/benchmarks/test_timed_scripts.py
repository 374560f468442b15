"""The benchmark on a clock, run on a tiny task in place of its own."""

import importlib
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer

for library in ("optuna", "flaml", "xgboost"):
    pytest.importorskip(library)

BENCHMARKS = Path(__file__).resolve().parents[2] / "examples" / "benchmarks"
DATA = make_classification(400, n_features=5, flip_y=0.2, random_state=0)
SPACE = {"max_leaf_nodes": Integer(2, 200, log=True), "criterion": ["gini", "entropy"]}


@pytest.fixture
def timed(monkeypatch):
    """The scripts' modules, and the one task that they are left with."""
    monkeypatch.syspath_prepend(BENCHMARKS / "timed")
    names = [path.stem for path in (BENCHMARKS / "timed").glob("*.py")]
    modules = SimpleNamespace(**{n: importlib.import_module(n) for n in names})
    modules.task = modules.timed_tasks.TimedTask(
        lambda: DATA,
        DecisionTreeClassifier(random_state=0),
        SPACE,
        ("accuracy",),
        limits=(("recall", ">=", 0.3),),
        cheap={"max_leaf_nodes": 2},
        n_folds=2,
    )
    monkeypatch.setattr(modules.timed_tasks, "N_TEST", 100)
    monkeypatch.setattr(modules.runs, "N_CANDIDATES", 12)
    monkeypatch.setattr(modules.run, "REFERENCE_SECONDS", 0)
    monkeypatch.setitem(modules.timed_tasks.TASKS, "tiny", modules.task)
    monkeypatch.setitem(modules.timed_tasks.HALVES, "held-out", {"tiny": modules.task})
    yield modules
    # Names such as `run` and `tasks` must stay free for other tests' scripts.
    for path in BENCHMARKS.glob("t*/*.py"):
        sys.modules.pop(path.stem, None)
    plt.close("all")


class Ticks:
    """A clock that advances by one second whenever a model is stamped."""

    def __init__(self, clock):
        self.set, self.paused, self.seconds = lambda _: None, clock.paused, 0

    def read(self):
        self.seconds += 1
        return self.seconds


def test_runs_are_cached_and_reported(timed, tmp_path, monkeypatch, capsys):
    def call(script, command):
        arguments = ["script", *command.split(), "--cache", str(tmp_path)]
        monkeypatch.setattr(sys, "argv", arguments)
        script.main()
        return capsys.readouterr().out

    plt.switch_backend("Agg")
    command = "held-out tpe random flaml guided --seeds 2"
    call(timed.run, command)
    assert len(list(tmp_path.glob("tiny/*.npz"))) == 8
    assert call(timed.run, command) == ""
    call(timed.run, "tiny guided --label short --share 0.25 --seeds 1")

    monkeypatch.chdir(tmp_path)
    printed = call(timed.report, "held-out tpe short absent --seeds 2 --plot plot.png")
    assert "| T, whole front | 1.00 | – | – |" in printed
    assert "short has under 2 seeds at T/4: tiny 1" in printed
    assert "absent has no runs" in printed
    assert plt.imread("plot.png").std() > 0


@pytest.mark.parametrize("method", ["random", "guided"])
def test_rows_have_their_time_and_the_scores_of_a_fresh_fit(timed, method):
    task, clock = timed.task, Ticks(timed.clock.Clock())
    run = timed.methods.METHODS[method](task, 0, clock, deadline=7)
    assert run.seconds.tolist() == [2, 4, 6]
    X, y = DATA
    for (leaves, criterion), old, new in zip(
        run.params.astype(int), run.values, run.new_values, strict=True
    ):
        tree = clone(task.estimator).set_params(
            max_leaf_nodes=leaves, criterion=SPACE["criterion"][criterion]
        )
        scores = [
            [tree.fit(X[a], y[a]).score(X[b], y[b]), tree.score(X[300:], y[300:])]
            for a, b in task.folds()
        ]
        assert [old[0], new[0]] == pytest.approx(np.mean(scores, axis=0))


def test_derived_rows_are_known_when_their_whole_fit_is(timed):
    results = {
        "params": [{"max_leaf_nodes": n, "criterion": "gini"} for n in (8, 4, 6, 2)],
        "derived_from": np.array([-1, 0, -1, -1]),
        "status": np.array(["ok", "ok", "dropped", "ok"]),
        "split0_test_clock": np.array([1, 2, 5, 6.0]),
        "split1_test_clock": np.array([3, 4, np.nan, 7]),
    }
    for name in ("accuracy", "recall", "new_accuracy", "new_recall", "model_size"):
        results[f"mean_test_{name}"] = np.arange(4.0)
    run = timed.methods.from_results(timed.task, results, until=9)
    assert run.seconds.tolist() == [4, 4, 7]
    assert run.fitted.tolist() == [True, False, True]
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


def test_a_continued_run_of_tpe_equals_an_unbroken_one(timed):
    def tpe(n, earlier=None):
        return timed.methods.tpe(timed.task, 0, timed.clock.Clock(), n, 0, earlier)

    first = tpe(12)
    continued = tpe(15, first)
    assert continued.values.tolist() == tpe(15).values.tolist()
    assert continued.seconds[:12].tolist() == first.seconds.tolist()


def test_figures_of_runs_worked_out_on_paper(timed, tmp_path):
    def save(label, seconds, rows, new_rows):
        values = [
            np.array([[accuracy, np.exp(size), 1] for accuracy, size in part])
            for part in (rows, new_rows)
        ]
        blank = np.zeros(len(rows))
        cache.save(
            label, 0, timed.runs.Run(np.array(seconds), *values, blank, blank, 12)
        )

    cache = timed.runs.Cache(tmp_path, "tiny")
    save("tpe", range(1, 13), [(0, 0)] * 12, [(0, 0)] * 12)
    # The last row is the best on the test set, but validation does not choose it.
    rows = [(0, 1), (0.5, 0.5), (1, 1), (0.9, 1)]
    save("ours", [1, 3, 6, 7], rows, [(0, 1), (0.5, 0.5), (0.5, 1), (1, 1)])
    results = timed.results.Results(cache, timed.task)
    # Up to (1.1, 1.1), the front (0, 0), (0.5, 0.5), (1, 1) covers 0.11 + 0.3 + 0.05.
    assert results.regret("tpe", 1) == pytest.approx(1 - 0.11 / 0.46)
    assert results.regret("ours", 0.25) == pytest.approx(1 - 0.36 / 0.46)
    assert results.regret("ours", 1) == pytest.approx(1 - 0.41 / 0.46)
    assert results.regret("ours", 1, "new data") == pytest.approx(1 - 0.36 / 0.46)
    assert results.to_match("ours") == 0.25
