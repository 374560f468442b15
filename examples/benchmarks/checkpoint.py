"""What a checkpoint adds to each fold, and how long `load_results` takes to open it.

The model costs nothing. The time per fold is that spent in the checkpoint's methods,
which a difference between two whole searches would lose in noise. Loading includes
building `cv_results` and the front, and is the median of three.

    OMP_NUM_THREADS=1 python examples/benchmarks/checkpoint.py
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scaling import SPACE, Free, X, first, second

from asmiga_tune import MultiObjectiveSearchCV, Objective, load_results
from asmiga_tune._storage.checkpoint import Checkpoint

N_FOLDS = 5


def clocks():
    return np.array([time.process_time(), time.perf_counter()])


def search(n_iter, path):
    """Return the processor and wall seconds that went into the checkpoint."""
    spent = np.zeros(2)

    def timed(method):
        def wrapper(*arguments):
            start = clocks()
            method(*arguments)
            spent[:] += clocks() - start

        return wrapper

    with ExitStack() as stack:
        for name in ("open", "start", "task_started", "task_finished", "close"):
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 2000, 20_000])
    parser.add_argument("--folder", help="where to write, to measure another disk")
    args = parser.parse_args()
    print("candidates  file MB  ms per fold (CPU, wall)  s to load (CPU, wall)")
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        for n_iter in args.sizes:
            path = Path(folder, f"{n_iter}.sqlite")
            cpu, wall = 1000 * search(n_iter, path) / (n_iter * N_FOLDS)
            loading = np.median([load(n_iter, path) for _ in range(3)], axis=0)
            print(
                f"{n_iter:10}{path.stat().st_size / 1e6:9.1f}{cpu:17.2f}{wall:8.2f}"
                f"{loading[0]:15.2f}{loading[1]:8.2f}",
                flush=True,
            )
    print("The targets are 2 ms per fold, and 3 s for 20,000 candidates.")


if __name__ == "__main__":
    main()
