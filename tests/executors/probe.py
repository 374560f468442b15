"""A model that costs nothing to fit, writes down every fit, and acts on request."""

import json
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from inspect import currentframe
from pathlib import Path
from traceback import walk_stack
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from asmiga_tune import MultiObjectiveSearchCV, Objective, Real

ROOT = Path(__file__).parents[2]
X = np.arange(12.0).reshape(-1, 1)
ONE_SPLIT = [(np.arange(6), np.arange(6, 12))]
# Only ever reached by a test that fails.
PATIENCE = 180
# On Windows, two appends at once can overwrite each other.
LOG_LOCK = threading.Lock()


class Probe(BaseEstimator):
    """`x` trades the objectives off, and `waste` worsens both."""

    def __init__(self, x=0.0, waste=0.0, folder=None, act=None):
        self.x = x
        self.waste = waste
        self.folder = folder
        self.act = act

    def fit(self, X, y=None):
        self.rows_ = int(np.sum(X))
        if self.folder is not None:
            with LOG_LOCK, open(Path(self.folder, _log_name()), "a") as log:
                log.write(
                    json.dumps([self.x, self.waste, self.rows_, os.getpid()]) + "\n"
                )
        if self.act is not None:
            self.act(self)
        return self

    def predict(self, X):
        return np.full(len(X), self.x)


def _log_name():
    """Keep apart the fits that check a checkpoint, if they run in the same thread."""
    modules = (
        frame.f_globals.get("__name__") for frame, _ in walk_stack(currentframe())
    )
    return "checks" if "asmiga_tune._resume.recheck" in modules else "fits"


class Fit(NamedTuple):
    x: float
    waste: float
    rows: int
    pid: int


def left(model, X, y=None):
    return model.x + model.waste + model.rows_ / 10_000


def right(model, X, y=None):
    return 1 - model.x + model.waste


def probe_search(folder=None, act=None, space=None, **options):
    options = {
        "objectives": [Objective("left", left), Objective("right", right)],
        "cv": 2,
        "n_iter": 6,
        "refit": False,
        "strategy": "asmiga",
        **options,
    }
    space = space or {"x": Real(0, 1), "waste": Real(0, 1)}
    return MultiObjectiveSearchCV(Probe(folder=folder, act=act), space, **options)


def in_order(*values):
    """Return the options of a search that tries just these values of `x`."""
    return {
        "space": {"x": list(values)},
        "initial_params": [{"x": value} for value in values],
        "n_iter": len(values),
    }


def logged_fits(folder, name="fits"):
    path = Path(folder, name)
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [Fit(*json.loads(line)) for line in lines]


def by_x(search, column="status"):
    table = search.cv_results_
    return {p["x"]: v for p, v in zip(table["params"], table[column], strict=True)}


def story(search):
    """Return all that must be equal between two searches that are the same."""
    table = search.cv_results_
    return {
        "params": table["params"],
        "status": list(table["status"]),
        "front": [member.index for member in search.pareto_front_],
        "values": search.pareto_front_.values.tolist(),
    }


def true_front(search):
    """Return the rows that no other beats, by comparing every pair."""
    table = search.cv_results_
    points = list(zip(table["mean_test_left"], table["mean_test_right"], strict=True))
    return {
        row
        for row, (a, b) in enumerate(points)
        if not any(c <= a and d <= b and (c, d) != (a, b) for c, d in points)
    }


def take_ticket(folder):
    """Return 0 to the first caller in any process, 1 to the second, and so on."""
    number = 0
    while True:
        try:
            Path(folder, f"ticket{number}").touch(exist_ok=False)
            return number
        except FileExistsError:
            number += 1


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.01)


def hang():
    time.sleep(PATIENCE)
    raise AssertionError("The fit was never stopped.")


def is_alive(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def meanwhile(condition, action):
    """Do `action` from another thread, as soon as `condition` holds."""
    is_over = threading.Event()

    def watch():
        wait_until(lambda: is_over.is_set() or condition())
        if not is_over.is_set():
            action()

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextmanager
def ctrl_c_enabled():
    """A process that a shell starts in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    if sys.platform == "win32":  # There, Ctrl-C is handled in a thread of its own.
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
