"""Time `minimize` beside pymoo's NSGA-II, and check that long runs do not slow down.

Times are CPU seconds of this process. Whatever is compared takes turns, so that a
change in the machine's load falls on both. Needs pymoo and psutil.
"""

import copy
import time

import numpy as np
import psutil
import pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem as get_pymoo_problem

from asmiga_tune import ASMiGA, minimize
from asmiga_tune.benchmarks import get_problem

from ..markdown import print_table
from ..store import Case, grouped

N_EVALS = 25_000
N_SEEDS = 7
PYMOO_SIZES = {"ZDT1": {"n_var": 30}, "DTLZ2": {"n_var": 12, "n_obj": 3}}
CASES = [Case(name, how) for how in ("beside", "long") for name in PYMOO_SIZES]


def seconds(func, *args, **kwargs):
    start = time.process_time()
    func(*args, **kwargs)
    return time.process_time() - start


def side_by_side(name):
    ours = get_problem(name)
    theirs = get_pymoo_problem(name, **PYMOO_SIZES[name])
    times = {"paper": [], "adaptive": [], "NSGA-II": []}
    for seed in range(N_SEEDS):
        for variation in ("paper", "adaptive"):
            options = {"random_state": seed, "variation": variation}
            times[variation].append(seconds(minimize, ours, N_EVALS, **options))
        arguments = theirs, NSGA2(100), ("n_evals", N_EVALS)
        times["NSGA-II"].append(seconds(pymoo_minimize, *arguments, seed=seed))
    return times | {"pymoo": pymoo.__version__}


def advance(optimizer, problem, n_evals):
    for _ in range(n_evals):
        trial = optimizer.ask()
        optimizer.tell(trial, *problem.evaluate(trial.x))


def long_run(name):
    """Compare one run after `N_EVALS` evaluations and after ten times as many."""
    problem, process = get_problem(name), psutil.Process()
    old = ASMiGA(problem.lower, problem.upper, problem.n_objectives, random_state=0)
    advance(old, problem, N_EVALS)
    young = copy.deepcopy(old)
    before = process.memory_info().rss / 1e6
    advance(old, problem, 9 * N_EVALS)
    after = process.memory_info().rss / 1e6

    step = max(N_EVALS // 50, 1)
    times = [
        [seconds(advance, o, problem, step) for o in (young, old)] for _ in range(20)
    ]
    return {"µs": np.mean(times, axis=0) / step * 1e6, "MB": [before, after]}


def run(case):
    return side_by_side(case.task) if case.method == "beside" else long_run(case.task)


def describe_ratios(result, variation):
    ratios = np.divide(result[variation], result["NSGA-II"])
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def report(runs):
    by_method = grouped(runs, "method")
    if found := by_method.get("beside"):
        rows = [
            [
                run.case.task,
                f"{np.median(run.result['NSGA-II']):.2f} s",
                *(describe_ratios(run.result, v) for v in ("paper", "adaptive")),
            ]
            for run in found
        ]
        rival = f"NSGA-II of pymoo {found[0].result['pymoo']}"
        print_table(["Problem", rival, "paper, as a ratio", "adaptive"], rows)
    if found := by_method.get("long"):
        rows = [
            [r.case.task, *("{:.1f}, {:.1f}".format(*v) for v in r.result.values())]
            for r in found
        ]
        title = f"After {N_EVALS:,} and {10 * N_EVALS:,} evaluations"
        print_table(["Problem", "µs per evaluation", "MB resident"], rows, title)
