"""Time `minimize` beside pymoo's NSGA-II, and check that long runs do not slow down.

Times are CPU seconds of this process. Whatever is compared takes turns, so that a
change in the machine's load falls on both. Needs pymoo and psutil.
"""

import argparse
import copy
import time

import numpy as np
import psutil
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem as get_pymoo_problem

from asmiga_tune import ASMiGA, minimize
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
                seconds(
                    minimize, ours, n_evals, random_state=seed, variation="adaptive"
                ),
            )
            for seed in range(n_seeds)
        ]
    )
    paper, nsga2, adaptive = times.T
    for variation, spent in [("paper", paper), ("adaptive", adaptive)]:
        ratios = spent / nsga2
        print(
            f"{name}: {variation} {np.median(spent):.2f} s, NSGA-II "
            f"{np.median(nsga2):.2f} s, ratio {np.median(ratios):.2f} (from "
            f"{ratios.min():.2f} to {ratios.max():.2f})",
            flush=True,
        )


def advance(optimizer, problem, n_evals):
    for _ in range(n_evals):
        trial = optimizer.ask()
        optimizer.tell(trial, *problem.evaluate(trial.x))


def long_run(name, n_evals):
    """Compare one run after `n_evals` evaluations and after ten times as many."""
    problem, process = get_problem(name), psutil.Process()
    old = ASMiGA(problem.lower, problem.upper, problem.n_objectives, random_state=0)
    advance(old, problem, n_evals)
    young = copy.deepcopy(old)
    before = process.memory_info().rss / 1e6
    advance(old, problem, 9 * n_evals)
    after = process.memory_info().rss / 1e6

    step = max(n_evals // 50, 1)
    times = [
        [seconds(advance, o, problem, step) for o in (young, old)] for _ in range(20)
    ]
    early, late = np.mean(times, axis=0) / step * 1e6
    print(
        f"{name} after {n_evals:,} and {10 * n_evals:,} evaluations: {early:.1f} and "
        f"{late:.1f} µs per evaluation, {before:.1f} and {after:.1f} MB resident"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-evals", type=int, default=25_000)
    parser.add_argument("--n-seeds", type=int, default=7)
    args = parser.parse_args()
    for name in PYMOO_SIZES:
        side_by_side(name, args.n_evals, args.n_seeds)
    for name in PYMOO_SIZES:
        long_run(name, args.n_evals)


if __name__ == "__main__":
    main()
