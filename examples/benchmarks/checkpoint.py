"""What a checkpoint adds to each fold, and how long `load_results` takes to open it.

The model costs nothing. The time per fold is that spent in the checkpoint's methods,
which a difference between two whole searches would lose in noise. Loading includes
building `cv_results` and the front, and is the median of three. The targets are 2 ms
per fold, and 3 s to load 20,000 candidates. Set TMPDIR to measure another disk.
"""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

from asmiga_tune import MultiObjectiveSearchCV, Objective, load_results
from asmiga_tune._storage.checkpoint import Checkpoint

from .markdown import print_table
from .scaling import SPACE, Free, X, first, second
from .store import Case

N_FOLDS = 5
TIMED_METHODS = [
    "open",
    "start",
    "log_created",
    "task_started",
    "task_finished",
    "trial_finished",
    "close",
]
CASES = [Case(str(n_iter)) for n_iter in (200, 2000, 20_000)]


def clocks():
    return np.array([time.process_time(), time.perf_counter()])


def search(n_iter, path):
    """Return the processor and wall seconds that went into the checkpoint."""
    spent = np.zeros(2)

    def timed(method):
        def wrapper(*arguments, **options):
            start = clocks()
            returned = method(*arguments, **options)
            spent[:] += clocks() - start
            return returned

        return wrapper

    with ExitStack() as stack:
        for name in TIMED_METHODS:
            method = timed(getattr(Checkpoint, name))
            stack.enter_context(patch.object(Checkpoint, name, method))
        MultiObjectiveSearchCV(
            Free(),
            SPACE,
            objectives=[Objective("first", first), Objective("second", second)],
            n_iter=n_iter,
            cv=N_FOLDS,
            strategy="asmiga",
            random_state=0,
            checkpoint=path,
        ).fit(X)
    return spent


def load(n_iter, path):
    start = clocks()
    results = load_results(path)
    assert len(results.pareto_front) <= len(results.cv_results["params"]) == n_iter
    return clocks() - start


def run(case):
    n_iter = int(case.task)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.sqlite")
        per_fold = search(n_iter, path) / (n_iter * N_FOLDS)
        loading = np.median([load(n_iter, path) for _ in range(3)], axis=0)
        return {"bytes": path.stat().st_size, "per_fold": per_fold, "loading": loading}


def report(runs):
    rows = [
        [
            run.case.task,
            f"{run.result['bytes'] / 1e6:.1f} MB",
            "{:.2f}, {:.2f} ms".format(*1000 * np.array(run.result["per_fold"])),
            "{:.2f}, {:.2f} s".format(*run.result["loading"]),
        ]
        for run in runs
    ]
    header = ["Candidates", "File", "Added to each fold", "`load_results`"]
    print_table(header, rows, "Times are of the processor, then of the wall clock")
