"""Time and memory per candidate of strategy="asmiga", in a short and a long search.

The model costs nothing, so all that is measured is the search's own work. Each search
runs in a new process, after a small one that warms it up. Time is processor time.
Memory is the peak resident size, less the size before the search. Linux only.
The target is a ratio of at most 1.3.
"""

import ctypes
import gc
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real

from .markdown import number, print_table
from .store import Case, grouped

SHORT = 500
LONG = 20_000
# The short search is noisy, so it is repeated.
CASES = [
    Case(task, str(n_iter), seed)
    for task in ("plain", "checkpoint")
    for n_iter, seed in [(SHORT, 0), (SHORT, 1), (LONG, 0), (SHORT, 2)]
]
X = np.zeros((10, 1))
SPACE = {"a": Real(0, 1), "b": Real(0, 1), "c": Integer(0, 100), "d": ["x", "y", "z"]}


class Free(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, c=0, d="x"):
        self.a, self.b, self.c, self.d = a, b, c, d

    def fit(self, X, y=None):
        return self


# The front is a continuous curve, so its number of members grows with the search.
def first(model, X):
    return model.a


def second(model, X):
    return 1 - model.a**0.5 + model.b + model.c / 100 + (model.d != "x")


def search(n_iter, with_checkpoint, seed):
    with tempfile.TemporaryDirectory() as folder:
        return MultiObjectiveSearchCV(
            Free(),
            SPACE,
            objectives=[Objective("first", first), Objective("second", second)],
            n_iter=n_iter,
            cv=2,
            strategy="asmiga",
            random_state=seed,
            checkpoint=Path(folder, "run.sqlite") if with_checkpoint else None,
        ).fit(X)


def kilobytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1.024 for line in lines if field in line)


def run(case):
    n_iter = int(case.method)
    with_checkpoint = case.task == "checkpoint"
    search(20, with_checkpoint, case.seed)
    # Free pages that are still resident would hide part of a short search's memory.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before, start = kilobytes("VmRSS"), time.process_time()
    table = search(n_iter, with_checkpoint, case.seed).cv_results_
    seconds = time.process_time() - start
    assert len(table["params"]) == n_iter
    return {"ms": 1000 * seconds / n_iter, "kB": (kilobytes("VmHWM") - before) / n_iter}


def report(runs):
    rows = []
    for task, found in grouped(runs, "task").items():
        by_length = grouped(found, "method")
        for unit in ("ms", "kB"):
            short, long = (
                np.median([r.result[unit] for r in by_length.get(str(n), [])] or np.nan)
                for n in (SHORT, LONG)
            )
            rows.append([f"{task}, {unit}", *map(number, [short, long, long / short])])
    print_table(["Per candidate", f"{SHORT:,}", f"{LONG:,}", "Ratio"], rows)
