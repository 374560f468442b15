"""How much memory a search on 2 workers holds for a large array. Linux only.

All three processes are measured while both workers score a fold, which is when they
hold the most. "Private" is memory that no file backs. "Mapped" is the process's share
(PSS) of the data's file, which the system can drop and read again. The same search
on a tiny array is subtracted, to leave out Python and the libraries.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sklearn.base import BaseEstimator

from asmiga_tune import MultiObjectiveSearchCV

from .markdown import print_table
from .store import Case

N_COLUMNS = 100
N_BYTES = 10**9
CASES = [Case("in_memory"), Case("memory_mapped")]


class Mean(BaseEstimator):
    def __init__(self, shift=0, folder=None):
        self.shift = shift
        self.folder = folder

    def fit(self, X, y=None):
        self.mean_ = X.mean() + self.shift
        return self


def meet(folder, place):
    """Wait until the other worker has come to the same place."""
    Path(folder, f"{place}-{os.getpid()}").touch()
    while len(list(Path(folder).glob(f"{place}-*"))) < 2:
        time.sleep(0.01)


def usage(pid):
    maps = psutil.Process(pid).memory_maps()
    mapped = sum(m.pss for m in maps if m.path.endswith(("/job", "/X.npy")))
    return sum(m.anonymous for m in maps), mapped


def measure_memory(model, X):
    meet(model.folder, "before")
    values = [*usage(os.getppid()), *usage(os.getpid())]
    meet(model.folder, "after")
    return dict(zip("abcd", values, strict=True))


def measure(n_bytes, from_file):
    """Return private and mapped bytes, for the parent and for each worker."""
    with tempfile.TemporaryDirectory() as folder:
        X = np.ones((n_bytes // (8 * N_COLUMNS), N_COLUMNS))
        if from_file:
            np.save(Path(folder, "X.npy"), X)
            X = np.load(Path(folder, "X.npy"), mmap_mode="r")
        table = (
            MultiObjectiveSearchCV(
                Mean(folder=folder),
                {"shift": [0]},
                scoring=measure_memory,
                objectives=["a"],
                n_iter=1,
                cv=2,
                n_jobs=2,
                refit=False,
                error_score="raise",
            )
            .fit(X)
            .cv_results_
        )
    rows = [(0, "ab"), (0, "cd"), (1, "cd")]
    return np.array(
        [[table[f"split{k}_test_{name}"][0] for name in names] for k, names in rows]
    )


def run(case):
    baseline = measure(10_000, from_file=False)
    return {"bytes": measure(N_BYTES, case.task == "memory_mapped") - baseline}


def report(runs):
    names = ["parent", "worker 1", "worker 2", "total"]
    for run in runs:
        used = np.round(np.array(run.result["bytes"]) / 1e6).astype(int)
        rows = [[name, *r] for name, r in zip(names, [*used, used.sum(0)], strict=True)]
        title = f"{N_BYTES / 1e6:,.0f} MB, {run.case.task}"
        print_table(["Process", "Private MB", "Mapped MB"], rows, title)
