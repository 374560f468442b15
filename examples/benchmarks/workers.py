"""How well a search uses its workers when fits take from 0.1 s to 3 s.

speedup: fits that compute, on 1 worker and on 2. Both run the same fits, and the time
includes starting the workers. It needs two idle cores. Shared cores drift and slow each
other down, so it takes several rounds and also prints the time spent inside the fits.

busy: fits that sleep, on 16 workers. The share of their time that workers spend in
fits, until the last candidate is handed out. It is given from the moment when all the
workers are up, and from the first fit, since few cores start 16 processes slowly.
"""

import json
import os
import random
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from asmiga_tune import MultiObjectiveSearchCV

from .markdown import print_table
from .store import Case, grouped

SHORTEST = 0.1
LONGEST = 3.0
N_COMPUTING_CANDIDATES = 36
N_SLEEPING_CANDIDATES = 200
N_SLEEPING_WORKERS = 16
CASES = [
    *(Case("speedup", seed=round_) for round_ in range(3)),
    Case("busy", "unseeded"),
    Case("busy", "seeded"),
    Case("busy", "RandomizedSearchCV", library="sklearn"),
]
X = np.zeros((30, 1))


def compute(n_steps):
    total = 0
    for step in range(n_steps):
        total += step * step % 7
    return total


class Computing(BaseEstimator):
    def __init__(self, seconds=SHORTEST, steps_per_second=1):
        self.seconds = seconds
        self.steps_per_second = steps_per_second

    def fit(self, X, y=None):
        compute(int(self.seconds * self.steps_per_second))
        return self


class Sleeping(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, c=0.0, log=None):
        self.a = a
        self.b = b
        self.c = c
        self.log = log

    def fit(self, X, y=None):
        # Unrelated to the scores, so that no search can drift towards even durations.
        name = repr([float(self.a), float(self.b), float(self.c)])
        start = time.time()
        time.sleep(SHORTEST * (LONGEST / SHORTEST) ** random.Random(name).random())
        with open(self.log, "a") as log:
            log.write(json.dumps([name, os.getpid(), start, time.time()]) + "\n")
        return self


def timed_search(model, n_jobs):
    """Return the seconds of a whole search, and the sum of those of its fits."""
    search = MultiObjectiveSearchCV(
        model,
        {"seconds": np.geomspace(SHORTEST, LONGEST, N_COMPUTING_CANDIDATES)},
        scoring={
            "more": lambda model, X: model.seconds**0.5,
            "less": lambda model, X: -model.seconds,
        },
        n_iter=N_COMPUTING_CANDIDATES,
        cv=3,
        n_jobs=n_jobs,
        refit=False,
    )
    start = time.perf_counter()
    search.fit(X)
    return time.perf_counter() - start, 3 * search.cv_results_["mean_fit_time"].sum()


def speedup():
    start = time.process_time()
    compute(10**7)
    model = Computing(steps_per_second=10**7 / (time.process_time() - start))
    one, in_one = timed_search(model, n_jobs=1)
    two, in_two = timed_search(model, n_jobs=2)
    return {"measured": one / two, "steady": one / two * in_two / in_one}


def busy(method):
    kind = MultiObjectiveSearchCV
    if method == "RandomizedSearchCV":
        kind = RandomizedSearchCV
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "fits")
        kind(
            Sleeping(log=log),
            dict.fromkeys("abc", uniform()),
            scoring={
                "left": lambda model, X: -model.a - (model.b - 0.3) ** 2,
                "right": lambda model, X: model.a**0.5 - (model.c - 0.6) ** 2,
            },
            n_iter=N_SLEEPING_CANDIDATES,
            cv=5,
            n_jobs=N_SLEEPING_WORKERS,
            refit=False,
            random_state=None if method == "unseeded" else 0,
        ).fit(X)
        fits = [json.loads(line) for line in log.read_text().splitlines()]
    return {"shares": busy_shares(fits, N_SLEEPING_WORKERS)}


def busy_shares(fits, n_jobs):
    """Return the busy share from when all workers are up, and from the first fit."""
    names, pids, starts, ends = map(np.array, zip(*fits, strict=True))
    last_handed_out = max(starts[names == name].min() for name in set(names))
    all_up = max(starts[pids == pid].min() for pid in set(pids))
    if len(set(pids)) < n_jobs or all_up >= last_handed_out:
        raise SystemExit("The search ended before all workers were up.")
    shares = []
    for since in (all_up, starts.min()):
        window = since, last_handed_out
        in_fits = (ends.clip(*window) - starts.clip(*window)).sum()
        shares.append(in_fits / (n_jobs * (last_handed_out - since)))
    return shares


def run(case):
    return speedup() if case.task == "speedup" else busy(case.method)


def report(runs):
    by_task = grouped(runs, "task")
    if found := by_task.get("speedup"):
        print_table(
            ["Round", "Times as fast on 2 workers", "Had the fits kept their speed"],
            [[r.case.seed, *map("{:.2f}".format, r.result.values())] for r in found],
        )
    if found := by_task.get("busy"):
        print_table(
            ["Search", "Once all workers are up", "From the first fit"],
            [[r.case.method, *map("{:.1%}".format, r.result["shares"])] for r in found],
        )
