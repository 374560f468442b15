import ctypes
import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from sklearn import config_context, get_config
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import cross_validate

from asmiga_tune import Objective
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.routing import Routed
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors import processes as processes_module
from asmiga_tune._executors.processes import ProcessExecutor, thread_limits
from tests.executors.probe import (
    ONE_SPLIT,
    PATIENCE,
    ROOT,
    Probe,
    X,
    by_x,
    ctrl_c_enabled,
    hang,
    in_order,
    is_alive,
    logged_fits,
    meanwhile,
    press_ctrl_c,
    probe_search,
    story,
    take_ticket,
    true_front,
    wait_until,
)

# Far longer than a probe's fit, even on a busy machine.
TIMEOUT = 2


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """The folder for the workers' files, which every test must leave empty."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(folder))
    yield folder
    assert not list(folder.iterdir())


def assert_no_worker_is_left(folder):
    pids = {fit.pid for fit in logged_fits(folder)}
    assert pids
    assert os.getpid() not in pids
    assert not any(map(is_alive, pids))


def hang_at_zero(model):
    if model.x == 0 and not Path(model.folder, "cured").exists():
        hang()


@pytest.mark.slow
def test_a_hung_fit_times_out_and_is_retried_only_with_more_time(tmp_path):
    search = probe_search(
        tmp_path,
        hang_at_zero,
        fit_timeout=TIMEOUT,
        n_jobs=1,
        checkpoint=tmp_path / "run.db",
        **in_order(0.5, 0, 1),
    )
    with pytest.warns(FitFailedWarning, match="stopped after fit_timeout=2 s"):
        search.fit(X)
    assert by_x(search) == {0.5: "ok", 0: "timed_out", 1: "ok"}
    assert [fit.x for fit in logged_fits(tmp_path)] == [0.5, 0.5, 0, 1, 1]
    assert_no_worker_is_left(tmp_path)

    (tmp_path / "cured").touch()
    with pytest.warns(FitFailedWarning):
        search.fit(X)
    assert len(logged_fits(tmp_path)) == 5 + 2, "Two stored fits are checked."

    for _ in range(2):
        search.set_params(fit_timeout=None).fit(X)
        assert set(by_x(search).values()) == {"ok"}
        assert [fit.x for fit in logged_fits(tmp_path)[7:]] == [0, 0]


@pytest.mark.every_version
@pytest.mark.slow
def test_a_crash_costs_only_its_own_candidate(tmp_path):
    def crash(model):
        if model.x == 0.1:
            os._exit(1)
        if model.x == 0.2:
            faulthandler.disable()
            if sys.platform == "win32":  # There, ctypes would catch the fault.
                os._exit(-1073741819)  # The exit code of an access violation.
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if model.x == 0.3:
            sys.exit("Goodbye.")

    search = probe_search(
        tmp_path, crash, n_jobs=2, cv=ONE_SPLIT, **in_order(0, 0.1, 0.2, 0.3, 0.4, 1)
    )
    cause = "died" if sys.platform == "win32" else "SIGSEGV"
    with pytest.warns(FitFailedWarning, match=f"(?s)3 fits failed.*{cause}"):
        search.fit(X)
    assert list(by_x(search).values()) == ["ok", *["failed"] * 3, "ok", "ok"]
    assert [member.params["x"] for member in search.pareto_front_] == [0, 0.4, 1]
    assert_no_worker_is_left(tmp_path)


@pytest.mark.every_version
@pytest.mark.slow
def test_a_timeout_is_raised_on_request_and_the_results_stay(tmp_path):
    search = probe_search(
        tmp_path,
        hang_at_zero,
        fit_timeout=TIMEOUT,
        error_score="raise",
        **in_order(1, 0),
    )
    with pytest.raises(TimeoutError, match="fit_timeout=2"):
        search.fit(X)
    assert by_x(search) == {1: "ok"}
    assert_no_worker_is_left(tmp_path)


@pytest.mark.every_version
@pytest.mark.slow
def test_ctrl_c_at_candidate_20_keeps_them_and_leaves_nothing(tmp_path):
    def hang_after_20(model):
        if take_ticket(model.folder) >= 20:
            hang()

    def interrupt_as_a_terminal_does():
        for pid in {fit.pid for fit in logged_fits(tmp_path)}:
            if sys.platform != "win32":  # There, os.kill would end the worker.
                os.kill(pid, signal.SIGINT)
        press_ctrl_c()

    search = probe_search(tmp_path, hang_after_20, n_iter=50, n_jobs=2, cv=ONE_SPLIT)
    with (
        ctrl_c_enabled(),
        meanwhile((tmp_path / "ticket21").exists, interrupt_as_a_terminal_does),
        pytest.raises(KeyboardInterrupt),
    ):
        search.fit(X)
    assert list(search.cv_results_["status"]) == ["ok"] * 20
    assert {member.index for member in search.pareto_front_} == true_front(search)
    assert_no_worker_is_left(tmp_path)


@pytest.mark.slow
def test_an_unseeded_search_goes_on_past_a_slow_candidate(tmp_path):
    def outlast_the_others(model):
        if take_ticket(model.folder) == 0:
            wait_until(Path(model.folder, "ticket29").exists)

    search = probe_search(
        tmp_path, outlast_the_others, n_iter=30, n_jobs=2, cv=ONE_SPLIT
    )
    assert list(search.fit(X).cv_results_["status"]) == ["ok"] * 30


@pytest.mark.every_version
@pytest.mark.slow
def test_a_seed_gives_the_same_search_whatever_the_timing():
    def dawdle(model):
        time.sleep(os.urandom(1)[0] / 10_000)

    options = {"n_iter": 24, "n_jobs": 2, "random_state": 0, "strategy": "guided"}
    first = probe_search(act=dawdle, **options).fit(X)
    with joblib.parallel_config("threading"):
        second = probe_search(**options).fit(X)
    assert story(first) == story(second)


@pytest.mark.every_version
@pytest.mark.slow
def test_time_budget_stops_a_running_fit_and_refits(tmp_path):
    search = probe_search(
        tmp_path, hang_at_zero, time_budget=TIMEOUT, refit=True, **in_order(1, 0, 0.5)
    ).fit(X)
    assert by_x(search) == {1: "ok"}
    assert search.predict(X[:1]) == [1]
    assert not is_alive(logged_fits(tmp_path)[0].pid)


@pytest.mark.every_version
@pytest.mark.slow
def test_workers_get_the_configuration_filters_and_thread_limits():
    def report(model, X, y=None):
        with pytest.raises(UserWarning):
            warnings.warn("This filter was set by the caller.", stacklevel=1)
        backend, _ = joblib.parallel.get_active_backend()
        return {
            "memory": get_config()["working_memory"],
            "blas": int(os.environ["OPENBLAS_NUM_THREADS"]),
            "threads": int(backend.uses_threads),
        }

    search = probe_search(
        scoring=report, objectives=None, n_iter=1, n_jobs=2, error_score="raise"
    )
    with (
        config_context(working_memory=77),
        joblib.parallel_config("loky", inner_max_num_threads=3),
    ):
        search.fit(X)
    scores = search.pareto_front_[0].scores
    assert (scores["memory"], scores["blas"], scores["threads"]) == (77, 3, 1)


def test_cores_are_shared_out_unless_the_user_set_a_limit(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 12)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "7")
    limits = thread_limits(4, None)
    assert (limits["OMP_NUM_THREADS"], limits["MKL_NUM_THREADS"]) == ("3", "7")
    assert limits["LOKY_MAX_CPU_COUNT"] == "3"
    assert thread_limits(24, None)["OMP_NUM_THREADS"] == "1"
    assert thread_limits(1, None) == {}


@pytest.mark.parametrize("fit_timeout", [None, PATIENCE])
@pytest.mark.slow
def test_nested_in_joblib_workers_it_finishes_and_shares_a_checkpoint(
    tmp_path, fit_timeout
):
    def meet_the_other_fold(model):
        Path(model.folder, f"outer{model.rows_ > 15}").touch()
        wait_until(lambda: len(list(Path(model.folder).glob("outer*"))) == 2)

    search = probe_search(
        tmp_path,
        meet_the_other_fold,
        n_jobs=1 if fit_timeout else 2,
        fit_timeout=fit_timeout,
        checkpoint=tmp_path / "run.db",
        refit=True,
    )
    options = {"cv": 2, "scoring": lambda *_: 0, "return_estimator": True}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Starting a new run")
        first = cross_validate(search, X, n_jobs=2, error_score="raise", **options)
    assert len(logged_fits(tmp_path)) == 2 * (6 * 2 + 1)
    again = cross_validate(search, X, error_score="raise", **options)
    assert list(map(story, again["estimator"])) == list(map(story, first["estimator"]))
    n_new = len(logged_fits(tmp_path)) - 2 * (6 * 2 + 1)
    assert n_new == 2 * (2 + 1), "Only two checks and a refit are new in each."


@pytest.mark.skipif(sys.platform != "linux", reason="Needs the kernel's help.")
@pytest.mark.every_version
@pytest.mark.slow
def test_workers_and_files_go_when_the_parent_is_killed(tmp_path, temporary):
    script = """if True:
        import ctypes, sys
        from tests.executors.probe import PATIENCE, X, probe_search
        hold_the_gil = lambda model: ctypes.PyDLL(None).sleep(2 * PATIENCE)
        probe_search(sys.argv[1], hold_the_gil, fit_timeout=PATIENCE).fit(X)
    """
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: logged_fits(tmp_path) or parent.poll() is not None)
            assert list(temporary.iterdir())
        finally:
            parent.kill()
    [fit] = logged_fits(tmp_path)
    wait_until(lambda: not is_alive(fit.pid) and not list(temporary.iterdir()))


@pytest.mark.every_version
@pytest.mark.slow
def test_a_search_saved_after_a_parallel_run_works_in_a_new_process(tmp_path):
    data = np.random.default_rng(0).random((50_000, 4))
    search = probe_search(
        n_jobs=2, refit=True, checkpoint=tmp_path / "run.db", **in_order(0.25, 0.75)
    )
    with joblib.parallel_config("threading"):
        joblib.dump(search.fit(data), tmp_path / "search.pkl")
    assert (tmp_path / "search.pkl").stat().st_size < data.nbytes / 50
    script = """if True:
        import joblib, sys
        search = joblib.load(sys.argv[1])
        chosen = search.pareto_front_.select("right")
        print([search.predict([[0]]).item(), chosen.params["x"]])
    """
    command = [sys.executable, "-c", script, tmp_path / "search.pkl"]
    assert json.loads(subprocess.check_output(command, cwd=ROOT)) == [0.25, 0.75]


@pytest.mark.parametrize(
    "argument", ["estimator", "param_distributions", "scoring or objectives", "X"]
)
def test_what_cannot_be_pickled_is_named_before_any_fit(tmp_path, argument):
    lock, data = threading.Lock(), X
    search = probe_search(tmp_path, n_jobs=2)

    def locked(*arguments):
        return lock.locked()

    if argument == "estimator":
        search.estimator.act = locked
    elif argument == "param_distributions":
        search.param_distributions["act"] = [None, locked]
    elif argument == "X":
        data = [lock] * 6
    else:
        search.objectives = [Objective("locked", locked)]
    with pytest.raises(Exception, match=f"copy of {argument}, .*lock.*n_jobs=1"):
        search.fit(data)
    assert not logged_fits(tmp_path)


def test_time_budget_alone_does_not_need_pickling(tmp_path):
    lock = threading.Lock()
    probe_search(tmp_path, lambda model: lock.locked(), time_budget=PATIENCE).fit(X)
    assert [fit.pid for fit in logged_fits(tmp_path)] == [os.getpid()] * 12


def test_an_unusable_temporary_folder_is_explained(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path / "file"))
    with pytest.raises(OSError, match="JOBLIB_TEMP_FOLDER to a folder with room"):
        probe_search(n_jobs=2).fit(X)


@pytest.fixture
def start_workers(tmp_path):
    started = []

    def start(n_workers, act=None, choices=None):
        routed, measures = Routed({}, {}, {}), MultiScorer({})
        model = Probe(folder=tmp_path, act=act)
        evaluator = FoldEvaluator(
            model, X, None, ONE_SPLIT, routed, measures, False, True
        )
        started.append(ProcessExecutor(evaluator, choices, n_workers, PATIENCE, None))
        while not all(slot.is_idle for slot in started[-1]._slots):
            started[-1].wait(0.05)
        return started[-1]

    yield start
    for workers in started:
        workers.close()


@pytest.mark.slow
def test_results_come_before_an_error_and_an_idle_death_blames_no_fit(
    tmp_path, start_workers
):
    workers = start_workers(2, lambda model: 1 / model.x)
    for x in (0, 1):
        workers.submit(Task(x, {"x": x}, (0,)))
    wait_until(lambda: all(slot.future.done() for slot in workers._slots))
    finished = workers.collect()
    assert next(finished)[0].trial == 1
    with pytest.raises(ZeroDivisionError):
        next(finished)

    for fit in logged_fits(tmp_path):
        psutil.Process(fit.pid).kill()
    wait_until(lambda: all(slot._pool._flags.broken for slot in workers._slots))
    workers.submit(Task(2, {"x": 2}, (0,)))
    while not (finished := list(workers.collect())):
        workers.wait(PATIENCE)
    assert [(task.trial, fit.state) for task, (fit,) in finished] == [(2, "ok")]


@pytest.mark.slow
def test_workers_that_cannot_start_end_the_search(start_workers, monkeypatch):
    monkeypatch.setattr(processes_module, "_MOST_FAILED_STARTS", 2)

    class DeadlyToLoad:
        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(RuntimeError, match="died 2 times in a row while starting"):
        start_workers(1, choices=DeadlyToLoad())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["José", "/".join(["long" * 50] * 3)], ids=["é", "long"]
)
def test_a_temporary_folder_that_the_resource_tracker_refuses(
    tmp_path, monkeypatch, name
):
    (folder := tmp_path / name).mkdir(parents=True)
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(folder))
    search = probe_search(tmp_path, n_iter=2, n_jobs=2, refit_front=True).fit(X)
    assert search.front_estimators_
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_a_first_fit_that_hangs_does_not_use_up_a_short_budget(tmp_path):
    options = {"fit_timeout": 0.5, "time_budget": 1.5} | in_order(0, 1)
    with pytest.warns(FitFailedWarning, match="fit_timeout"):
        search = probe_search(tmp_path, hang_at_zero, cv=ONE_SPLIT, **options).fit(X)
    assert by_x(search) == {0: "timed_out", 1: "ok"}


def test_a_pool_is_stopped_only_once_its_call_is_sent():
    # Loky's thread would raise KeyError, which pytest reports as a warning.
    make_pool = processes_module.ProcessPoolExecutor
    for _ in range(5):
        slot = processes_module.Slot(None, make_pool)
        slot.prepare()
        future = slot.future
        slot.stop()
        assert future.done()
