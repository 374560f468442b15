import math
import os
import signal
import time
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._executors.base import Executor
from asmiga_tune._executors.config import ExecutorConfig
from asmiga_tune._samplers.sampler import Sampler
from asmiga_tune._storage.checkpoint import Checkpoint
from tests.executors.probe import (
    ONE_SPLIT,
    X,
    by_x,
    ctrl_c_enabled,
    in_order,
    logged_fits,
    probe_search,
    story,
)


class ShuffledExecutor(Executor):
    """Finishes running fits in a random order, as real workers may."""

    def __init__(self, evaluator, n_workers, seed):
        self.evaluator, self.n_workers = evaluator, n_workers
        self.rng = np.random.default_rng(seed)
        self.running, self.finished = [], []

    def has_room(self):
        return len(self.running) < self.n_workers

    def submit(self, task):
        self.running.append(task)

    def wait(self, timeout):
        for _ in range(self.rng.integers(len(self.running)) + 1):
            task = self.running.pop(self.rng.integers(len(self.running)))
            self.finished.append((task, self.evaluator.evaluate(task)))

    def collect(self):
        while self.finished:
            yield self.finished.pop()


@pytest.fixture
def shuffled(monkeypatch):
    """Gives each search of a test another timing."""
    started = []

    def start(placement, evaluator, choices, quick_seconds):
        started.append(
            ShuffledExecutor(evaluator, placement.n_workers, seed=len(started))
        )
        return started[-1]

    monkeypatch.setattr(ExecutorConfig, "start", start)
    return started


def stop_when_told(model):
    limit = Path(model.folder, "limit")
    if limit.exists() and len(logged_fits(model.folder)) > int(limit.read_text()):
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("n_jobs", "pre_dispatch", "n_fits_ahead", "cv"),
    [(2, "2*n_jobs", 4, 3), (4, "2*n_jobs", 8, 2), (2, 3, 3, 3), (1, "2*n_jobs", 0, 2)],
)
def test_a_seeded_search_runs_a_fixed_distance_ahead(
    monkeypatch, n_jobs, pre_dispatch, n_fits_ahead, cv
):
    seen, propose = [], Sampler.propose

    def spy(self, observations, pending, amend):
        seen.append((0 if observations is None else len(observations), len(pending)))
        return propose(self, observations, pending, amend)

    monkeypatch.setattr(Sampler, "propose", spy)
    options = {"n_jobs": n_jobs, "pre_dispatch": pre_dispatch, "cv": cv}
    with joblib.parallel_config("threading"):
        probe_search(n_iter=12, random_state=0, **options).fit(X)
    lag = math.ceil(n_fits_ahead / cv)
    assert seen == [(max(row - lag, 0), min(row, lag)) for row in range(12)]


@pytest.mark.parametrize("racing", [False, True])
def test_an_unseeded_search_leaves_no_worker_free(monkeypatch, shuffled, racing):
    n_busy, wait = [], ShuffledExecutor.wait

    def spy(self, timeout):
        if len({task.trial for task in handed_out}) < 30:
            n_busy.append(len(self.running))
        wait(self, timeout)

    handed_out, submit = [], ShuffledExecutor.submit
    monkeypatch.setattr(ShuffledExecutor, "wait", spy)
    monkeypatch.setattr(
        ShuffledExecutor,
        "submit",
        lambda self, t: (handed_out.append(t), submit(self, t)),
    )
    probe_search(n_iter=30, n_jobs=5, cv=3, racing=racing).fit(X)
    assert set(n_busy) == {5}


@pytest.mark.parametrize(
    ("strategy", "n_jobs", "racing"),
    [
        ("guided", 3, True),
        ("asmiga", 3, True),
        ("asmiga", 1, True),
        ("asmiga", 3, False),
    ],
)
def test_neither_timing_nor_restarts_change_a_seeded_search(
    tmp_path, shuffled, strategy, n_jobs, racing
):
    options = {"strategy": strategy, "n_jobs": n_jobs, "racing": racing}
    options |= {"n_iter": 30, "cv": 3, "random_state": 0}
    # Guided candidates are too good to be dropped, so more are random.
    options["strategy_options"] = {"n_initial": 18 if strategy == "guided" else 10}
    expected = story(probe_search(**options).fit(X))
    assert ("dropped" in expected["status"]) == racing

    search = probe_search(
        tmp_path, stop_when_told, checkpoint=tmp_path / "run.db", **options
    )
    for limit in (7, 31, 45):
        (tmp_path / "limit").write_text(str(limit))
        with pytest.raises(KeyboardInterrupt):
            search.fit(X)
    (tmp_path / "limit").unlink()
    assert story(search.fit(X)) == expected
    fits = logged_fits(tmp_path)
    assert len(fits) == len(set(fits)) + 3, "Only the interrupted fits are repeated."
    assert story(search.fit(X)) == expected
    assert logged_fits(tmp_path) == fits


def test_racing_with_real_threads_is_repeatable():
    def dawdle(model):
        time.sleep(os.urandom(1)[0] / 100_000)

    search = probe_search(
        act=dawdle, n_iter=30, n_jobs=3, cv=3, racing=True, random_state=0
    )
    with joblib.parallel_config("threading"):
        assert story(search.fit(X)) == story(search.fit(X))
    assert "dropped" in search.cv_results_["status"]


def test_a_race_resumed_with_fewer_workers_ignores_timing(tmp_path, shuffled):
    options = {"n_iter": 30, "cv": 3, "racing": True, "random_state": 0}
    path = tmp_path / "run.db"
    search = probe_search(tmp_path, stop_when_told, checkpoint=path, **options)
    (tmp_path / "limit").write_text("45")
    with pytest.raises(KeyboardInterrupt):
        search.set_params(n_jobs=8).fit(X)
    (tmp_path / "limit").unlink()
    stopped, stories = path.read_bytes(), []
    for _ in range(2):
        path.write_bytes(stopped)
        stories.append(story(search.set_params(n_jobs=3, pre_dispatch=3).fit(X)))
    assert stories[0] == stories[1]


def test_dropped_candidates_get_another_chance_under_other_terms(tmp_path):
    search = probe_search(
        tmp_path, n_iter=30, cv=3, random_state=0, checkpoint=tmp_path / "run.db"
    )

    def n_dropped(**options):
        return list(search.set_params(**options).fit(X).cv_results_["status"]).count(
            "dropped"
        )

    at_first = n_dropped(racing=True, constraints=["left <= 0.6"])
    assert 0 < n_dropped(constraints=None, n_jobs=1) < at_first
    assert n_dropped(racing=False) == 0
    assert n_dropped(racing=True) == 0, "A finished candidate stays finished."
    assert len(logged_fits(tmp_path)) == 90


def test_racing_stops_a_failing_candidate_before_any_score_is_known(tmp_path):
    search = probe_search(
        tmp_path,
        lambda model: 1 / model.x,
        scoring=lambda model, X, y=None: model.x,
        objectives=None,
        racing=True,
        checkpoint=tmp_path / "run.db",
        **in_order(0, 1),
    )
    for _ in range(2):
        with pytest.warns(FitFailedWarning):
            search.fit(X)
        assert by_x(search) == {0: "failed", 1: "ok"}
        assert [fit.x for fit in logged_fits(tmp_path)] == [0, 1, 1]


@pytest.mark.parametrize("strategy", ["guided", "asmiga"])
@pytest.mark.parametrize("outcome", ["crashed", "timed_out"])
def test_the_search_leaves_a_region_that_kills_workers(monkeypatch, strategy, outcome):
    evaluate = FoldEvaluator.evaluate

    def deadly_above_half(evaluator, task):
        if task.params["x"] > 0.5:
            return task.failed(outcome, 1.0, "The worker is gone.")
        return evaluate(evaluator, task)

    monkeypatch.setattr(FoldEvaluator, "evaluate", deadly_above_half)
    late = []
    for seed in range(2):
        search = probe_search(
            n_iter=50, cv=ONE_SPLIT, strategy=strategy, random_state=seed
        )
        with pytest.warns(FitFailedWarning):
            late += list(search.fit(X).cv_results_["status"][25:])
    # Random search would lose half of them, although the front leads into the region.
    assert late.count("ok") >= 0.7 * len(late)


def test_ctrl_c_while_a_result_is_recorded_keeps_it(tmp_path, monkeypatch):
    task_finished = Checkpoint.task_finished

    def interrupted(self, *arguments):
        signal.raise_signal(signal.SIGINT)
        task_finished(self, *arguments)

    search = probe_search(tmp_path, cv=ONE_SPLIT, checkpoint=tmp_path / "run.db")
    with monkeypatch.context() as patch, ctrl_c_enabled():
        patch.setattr(Checkpoint, "task_finished", interrupted)
        with pytest.raises(KeyboardInterrupt):
            search.fit(X)
    assert len(search.pareto_front_) == 1
    search.fit(X)
    assert len(logged_fits(tmp_path)) == 6


def test_ctrl_c_keeps_results_that_were_in_but_not_the_deaths(monkeypatch, shuffled):
    def finish_all_and_interrupt(self, timeout):
        good, killed = self.running
        self.finished.append((good, self.evaluator.evaluate(good)))
        self.finished.append((killed, killed.failed("crashed", 0.0, "Killed.")))
        raise KeyboardInterrupt

    monkeypatch.setattr(ShuffledExecutor, "wait", finish_all_and_interrupt)
    search = probe_search(n_jobs=2, cv=ONE_SPLIT, **in_order(0, 1))
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert by_x(search) == {0: "ok"}


def test_a_search_out_of_time_resumes_where_it_stopped(tmp_path):
    def spend_the_budget_at_first(model):
        if len(logged_fits(model.folder)) == 1:
            time.sleep(0.1)

    search = probe_search(
        tmp_path, spend_the_budget_at_first, checkpoint=tmp_path / "run.db"
    )
    with (
        joblib.parallel_config("sequential"),
        pytest.raises(TimeoutError, match=r"time_budget=0\.05"),
    ):
        search.set_params(time_budget=0.05).fit(X)
    search.set_params(time_budget=None).fit(X)
    assert len(logged_fits(tmp_path)) == 12
