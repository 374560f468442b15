"""What a worker process does around its fits. All of this can run on Windows."""

import _thread
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from joblib.externals.loky.backend import get_context
from joblib.parallel import LokyBackend

from tests.executors.probe import (
    ONE_SPLIT,
    PATIENCE,
    ROOT,
    X,
    by_x,
    ctrl_c_enabled,
    in_order,
    is_alive,
    logged_fits,
    meanwhile,
    probe_search,
    wait_until,
)

needs_initializer = pytest.mark.skipif(
    not hasattr(LokyBackend(), "backend_kwargs"), reason="Needs joblib 1.5."
)


def test_a_plain_install_has_psutil():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert any(name.startswith("psutil") for name in project["dependencies"])


@pytest.mark.slow
def test_output_arrives_in_a_file_and_workers_are_killed_without_pgrep(tmp_path):
    script = """if True:
        import sys
        from sklearn.svm import SVC
        from tests.executors.probe import *

        def act(model):
            print("fit of", model.x)
            if model.x == 0:
                hang()
            SVC(verbose=True).fit([[0], [1]], [0, 1])

        def score(model, X, y=None):
            print("unfinished line of", model.x, end=";")
            return 0

        options = {"cv": ONE_SPLIT, "fit_timeout": 3, **in_order(0, 1)}
        objectives = [Objective("left", left), Objective("score", score)]
        probe_search(sys.argv[1], act, objectives=objectives, **options).fit(X)
    """
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    if sys.platform != "win32":  # There, PATH also finds libraries.
        environment["PATH"] = ""
    with open(tmp_path / "output", "w") as file:
        command = [sys.executable, "-c", script, tmp_path]
        subprocess.run(
            command,
            cwd=ROOT,
            env=environment,
            stdout=file,
            timeout=PATIENCE,
            check=True,
        )
    output = (tmp_path / "output").read_text()
    for text in ("fit of 0\n", "fit of 1\n", "Total nSV = 2", "unfinished line of 1;"):
        assert output.count(text) == 1
    assert not any(is_alive(fit.pid) for fit in logged_fits(tmp_path))


@needs_initializer
@pytest.mark.slow
def test_initializer_and_temp_folder_apply_to_each_worker_and_replacement(tmp_path):
    def initializer(name, lock):
        with lock:
            os.environ[name] = os.environ.get(name, "") + "once"

    def act(model):
        assert os.environ["INITIALIZED"] == "once"
        assert list(Path(model.folder, "temporary").iterdir())
        if model.x == 0:
            os._exit(1)

    search = probe_search(
        tmp_path, act, cv=ONE_SPLIT, fit_timeout=PATIENCE, **in_order(0, 0.5, 1)
    )
    # A lock can be pickled only while a process is being started.
    initargs = "INITIALIZED", get_context("loky").Lock()
    with (
        joblib.parallel_config(
            "loky",
            initializer=initializer,
            initargs=initargs,
            temp_folder=tmp_path / "temporary",
        ),
        pytest.warns(Warning, match="worker process died"),
    ):
        search.fit(X)
    assert by_x(search) == {0: "failed", 0.5: "ok", 1: "ok"}
    assert "INITIALIZED" not in os.environ


@needs_initializer
@pytest.mark.every_version
@pytest.mark.slow
def test_an_error_in_the_initializer_is_raised_before_any_fit(tmp_path):
    with (
        joblib.parallel_config("loky", initializer=lambda: 1 / 0),
        pytest.raises(ZeroDivisionError, match="initializer given to joblib"),
    ):
        probe_search(tmp_path, fit_timeout=PATIENCE).fit(X)
    assert not logged_fits(tmp_path)


@pytest.mark.every_version
@pytest.mark.slow
def test_workers_end_when_the_script_is_killed(tmp_path):
    script = """if True:
        import sys
        from tests.executors.probe import *
        act = lambda model: time.sleep(2 * PATIENCE)
        probe_search(sys.argv[1], act, fit_timeout=PATIENCE).fit(X)
    """
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: logged_fits(tmp_path) or parent.poll() is not None)
        finally:
            parent.kill()
    [fit] = logged_fits(tmp_path)
    wait_until(lambda: not is_alive(fit.pid))


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.every_version
@pytest.mark.slow
def test_ctrl_c_stops_a_hung_fit_even_if_it_does_not_end_a_wait(tmp_path, backend):
    def act(model):
        try:
            wait_until(Path(model.folder, "interrupted").exists)
        except AssertionError:
            Path(model.folder, "waited out").touch()

    # Like Ctrl-C on Windows, interrupt_main is noticed only when a wait has ended.
    with (
        ctrl_c_enabled(),
        joblib.parallel_config(backend),
        meanwhile(lambda: len(logged_fits(tmp_path)) == 2, _thread.interrupt_main),
        pytest.raises(KeyboardInterrupt),
    ):
        probe_search(tmp_path, act, n_jobs=2).fit(X)
    (tmp_path / "interrupted").touch()
    assert not (tmp_path / "waited out").exists()


@pytest.mark.slow
def test_ctrl_c_in_a_console_stops_a_hung_fit_and_keeps_the_results(tmp_path):
    script = """if True:
        import ctypes, sys
        from tests.executors.probe import *

        def press():  # As a terminal does, to the script and its workers.
            if sys.platform == "win32":
                ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
                os.kill(0, signal.CTRL_C_EVENT)
            else:
                os.killpg(0, signal.SIGINT)

        folder = sys.argv[1]
        options = {"cv": ONE_SPLIT, "fit_timeout": 2 * PATIENCE, **in_order(1, 0)}
        search = probe_search(folder, lambda model: model.x or hang(), **options)
        try:
            is_hung = lambda: len(logged_fits(folder)) == 2
            with ctrl_c_enabled(), meanwhile(is_hung, press):
                search.fit(X)
        except KeyboardInterrupt:
            print(by_x(search))
    """
    # With a console or session of its own, the signal does not reach pytest.
    own = {"start_new_session": True}
    if sys.platform == "win32":
        own = {"creationflags": subprocess.CREATE_NO_WINDOW}
    command = [sys.executable, "-c", script, tmp_path]
    run = subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE / 2, **own
    )
    assert (run.stdout, run.stderr) == ("{1: 'ok'}\n", "")
    assert not any(is_alive(fit.pid) for fit in logged_fits(tmp_path))


@pytest.mark.skipif(sys.platform == "win32", reason="Needs sparse files.")
@pytest.mark.every_version
@pytest.mark.slow
def test_rows_of_a_file_larger_than_memory_reach_the_workers(tmp_path):
    n_rows = (psutil.virtual_memory().total + psutil.swap_memory().total) // 4
    mapped = np.memmap(tmp_path / "X", float, "w+", shape=(n_rows, 1))
    adjacent, spread = mapped[-150:], mapped[:: n_rows // 12][:12]
    adjacent[:12], spread[:] = X, X

    def score(model, X, y=None):
        return model.rows_ + spread.sum()

    search = probe_search(
        scoring=score, objectives=None, cv=ONE_SPLIT, n_iter=1, fit_timeout=PATIENCE
    )
    search.set_params(error_score="raise").fit(adjacent)
    (tmp_path / "X").unlink()
    assert search.cv_results_["mean_test_score"] == [X[:6].sum() + X.sum()]
