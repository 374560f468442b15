"""Time `minimize` beside pymoo's NSGA-II, and check that long runs do not slow down.

Times are CPU seconds of this process. The two libraries take turns, so that a change
in the machine's load falls on both. Needs pymoo and psutil.
"""

import argparse
import time

import numpy as np
import psutil
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem as get_pymoo_problem

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem

PYMOO_SIZES = {"ZDT1": {"n_var": 30}, "DTLZ2": {"n_var": 12, "n_obj": 3}}


def seconds(func, *args, **kwargs):
    start = time.process_time()
    func(*args, **kwargs)
    return time.process_time() - start


def side_by_side(name, n_evals, n_seeds):
    ours, theirs = get_problem(name), get_pymoo_problem(name, **PYMOO_SIZES[name])
    stop = ("n_evals", n_evals)
    times = np.array(
        [
            (
                seconds(minimize, ours, n_evals, random_state=seed),
                seconds(pymoo_minimize, theirs, NSGA2(100), stop, seed=seed),
            )
            for seed in range(n_seeds)
        ]
    )
    asmiga, nsga2 = np.median(times, axis=0)
    ratios = times[:, 0] / times[:, 1]
    print(
        f"{name}: ASMiGA {asmiga:.2f} s, NSGA-II {nsga2:.2f} s, ratio "
        f"{np.median(ratios):.2f} (from {ratios.min():.2f} to {ratios.max():.2f})"
    )


def long_run(name, n_evals):
    process, step = psutil.Process(), n_evals // 10
    clock, memory = [time.process_time()], []

    def record(optimizer):
        clock.append(time.process_time())
        memory.append(process.memory_info().rss / 1e6)

    problem = get_problem(name)
    minimize(problem, n_evals, random_state=0, callback=record, callback_every=step)
    print(f"{name}, each tenth of {n_evals:,} evaluations:")
    print("  µs per evaluation", *(f"{t:6.1f}" for t in np.diff(clock) / step * 1e6))
    print("  resident MB      ", *(f"{megabytes:6.1f}" for megabytes in memory))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-evals", type=int, default=25_000)
    parser.add_argument("--n-seeds", type=int, default=7)
    args = parser.parse_args()
    for name in PYMOO_SIZES:
        side_by_side(name, args.n_evals, args.n_seeds)
    for name in PYMOO_SIZES:
        long_run(name, 10 * args.n_evals)


if __name__ == "__main__":
    main()
