"""Time and memory per candidate of strategy="asmiga", in a short and a long search.

The model costs nothing, so all that is measured is the search's own work. Each search
runs in a new process, after a small one that warms it up. Time is processor time.
Memory is the peak resident size, less the size before the search. Linux only.

    OMP_NUM_THREADS=1 python examples/benchmarks/scaling.py
"""

import argparse
import ctypes
import gc
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real

TARGET = 1.3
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


def search(n_iter, with_checkpoint):
    with tempfile.TemporaryDirectory() as folder:
        return MultiObjectiveSearchCV(
            Free(),
            SPACE,
            objectives=[Objective("first", first), Objective("second", second)],
            n_iter=n_iter,
            cv=2,
            strategy="asmiga",
            random_state=0,
            checkpoint=Path(folder, "run.sqlite") if with_checkpoint else None,
        ).fit(X)


def kilobytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1.024 for line in lines if field in line)


def measure(n_iter, with_checkpoint):
    """Return the milliseconds and the kilobytes per candidate."""
    search(20, with_checkpoint)
    # Free pages that are still resident would hide part of a short search's memory.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before, start = kilobytes("VmRSS"), time.process_time()
    table = search(n_iter, with_checkpoint).cv_results_
    seconds = time.process_time() - start
    assert len(table["params"]) == n_iter
    return 1000 * seconds / n_iter, (kilobytes("VmHWM") - before) / n_iter


def in_new_process(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", type=int, default=500, help="candidates")
    parser.add_argument("--long", type=int, default=20_000, help="candidates")
    parser.add_argument("--checkpoint", nargs="+", choices=["no", "yes"])
    args = parser.parse_args()

    print(f"{'checkpoint':12}{'candidates':>12}{'ms each':>10}{'kB each':>10}")
    for checkpoint in args.checkpoint or ["no", "yes"]:
        # The short search is noisy, so it runs before and after the long one.
        sizes = [args.short, args.short, args.long, args.short]
        runs = [in_new_process(n_iter, checkpoint == "yes") for n_iter in sizes]
        long = np.array(runs.pop(2))
        short = np.median(runs, axis=0)
        rows = {args.short: short, args.long: long, "ratio": long / short}
        for name, (duration, memory) in rows.items():
            print(f"{checkpoint:12}{name:>12}{duration:10.2f}{memory:10.2f}")
    print(f"The target is a ratio of at most {TARGET}.")


if __name__ == "__main__":
    main()
