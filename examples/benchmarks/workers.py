"""How well a search uses its workers when fits take from 0.1 s to 3 s.

speedup: fits that compute, on 1 worker and on 2. Both run the same fits, and the time
includes starting the workers. It needs two idle cores. Shared cores drift and slow each
other down, so it takes several rounds and also prints the time spent inside the fits.

busy: fits that sleep, on 16 workers. The share of their time that workers spend in
fits, until the last candidate is handed out. It is given from the moment when all the
workers are up, and from the first fit, since few cores start 16 processes slowly.
"""

import argparse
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

SHORTEST, LONGEST = 0.1, 3.0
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


def timed_search(model, n_iter, n_jobs):
    """Return the seconds of a whole search, and the sum of those of its fits."""
    search = MultiObjectiveSearchCV(
        model,
        {"seconds": np.geomspace(SHORTEST, LONGEST, n_iter)},
        scoring={
            "more": lambda model, X: model.seconds**0.5,
            "less": lambda model, X: -model.seconds,
        },
        n_iter=n_iter,
        cv=3,
        n_jobs=n_jobs,
        refit=False,
    )
    start = time.perf_counter()
    search.fit(X)
    return time.perf_counter() - start, 3 * search.cv_results_["mean_fit_time"].sum()


def speedup(n_iter, rounds):
    start = time.process_time()
    compute(10**7)
    model = Computing(steps_per_second=10**7 / (time.process_time() - start))
    print(f"{3 * n_iter} fits; seconds in all (and inside the fits)")
    ratios = []
    for _ in range(rounds):
        (one, in_one), (two, in_two) = (timed_search(model, n_iter, n) for n in (1, 2))
        ratios.append([one / two, one / two * in_two / in_one])
        print(
            f"1 worker {one:.1f} ({in_one:.1f}), 2 workers {two:.1f} ({in_two:.1f}): "
            f"{one / two:.2f} times as fast",
            flush=True,
        )
    measured, steady = np.median(ratios, axis=0)
    print(f"median {measured:.2f}; {steady:.2f} had the fits kept their speed")


def busy(n_iter, n_jobs):
    options = {
        "param_distributions": dict.fromkeys("abc", uniform()),
        "scoring": {
            "left": lambda model, X: -model.a - (model.b - 0.3) ** 2,
            "right": lambda model, X: model.a**0.5 - (model.c - 0.6) ** 2,
        },
        "n_iter": n_iter,
        "cv": 5,
        "n_jobs": n_jobs,
        "refit": False,
    }
    print(f"{n_jobs} workers, {n_iter} candidates, 5 folds")
    print(f"{'':20}{'all up':>10}{'first fit':>12}")
    for name, kind, seed in [
        ("unseeded", MultiObjectiveSearchCV, None),
        ("seeded", MultiObjectiveSearchCV, 0),
        ("RandomizedSearchCV", RandomizedSearchCV, 0),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "fits")
            kind(Sleeping(log=log), random_state=seed, **options).fit(X)
            fits = [json.loads(line) for line in log.read_text().splitlines()]
        warm, cold = busy_shares(fits, n_jobs)
        print(f"{name:20}{warm:10.1%}{cold:12.1%}", flush=True)


def busy_shares(fits, n_jobs):
    """Return the busy share from when all workers are up, and from the first fit."""
    names, pids, starts, ends = map(np.array, zip(*fits, strict=True))
    last_handed_out = max(starts[names == name].min() for name in set(names))
    all_up = max(starts[pids == pid].min() for pid in set(pids))
    if len(set(pids)) < n_jobs or all_up >= last_handed_out:
        raise SystemExit("The search ended before all workers were up. Raise --n-iter.")
    shares = []
    for since in (all_up, starts.min()):
        window = since, last_handed_out
        in_fits = (ends.clip(*window) - starts.clip(*window)).sum()
        shares.append(in_fits / (n_jobs * (last_handed_out - since)))
    return shares


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    computing = commands.add_parser("speedup")
    computing.add_argument("--n-iter", type=int, default=36)
    computing.add_argument("--rounds", type=int, default=3)
    sleeping = commands.add_parser("busy")
    sleeping.add_argument("--n-iter", type=int, default=200)
    sleeping.add_argument("--n-jobs", type=int, default=16)
    arguments = vars(parser.parse_args())
    {"speedup": speedup, "busy": busy}[arguments.pop("command")](**arguments)
