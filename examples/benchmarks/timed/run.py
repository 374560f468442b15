"""Run methods on the timed tasks, and cache each run. Safe to interrupt.

python examples/benchmarks/timed/run.py held-out tpe guided flaml random
"""

import argparse
import json
import re
import time
import warnings
from dataclasses import replace

import methods
import numpy as np
import runs
from clock import Clock
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from timed_tasks import HALVES, TASKS

# The reference fit is repeated for at least so many seconds.
REFERENCE_SECONDS = 0.8


def middle(values):
    if options := methods.choices(values):
        return options[0]
    low, high = values.low, values.high
    value = (low * high) ** 0.5 if values.log else (low + high) / 2
    return round(value) if isinstance(values, methods.Integer) else value


def time_reference_fit(task):
    """Return the median time to fit the candidate in the middle of the space."""
    params = {name: middle(values) for name, values in task.space.items()}
    (X, y), (train, _) = task.data(), task.folds()[0]
    times = []
    while len(times) < 3 or sum(times) < REFERENCE_SECONDS:
        start = time.process_time()
        clone(task.estimator).set_params(**params).fit(X[train], y[train])
        times.append(time.process_time() - start)
    return float(np.median(times))


def run_once(cache, task, method, label, seed, **arguments):
    reference = time_reference_fit(task)
    rate = cache.rate(reference)
    run = methods.METHODS[method](task, seed, Clock(rate), **arguments)
    timed = {"reference": reference * rate, "machine": runs.this_machine()}
    if earlier := arguments.get("earlier"):
        run = replace(run, reference=earlier.reference, machine=earlier.machine)
        run = replace(run, rate=earlier.rate)
    else:
        run = replace(run, rate=rate, **timed)
    cache.save(label, seed, run)
    print(
        f"{cache.folder.name} {label} seed {seed}: {run.fitted.sum()} fitted, "
        f"{len(run.seconds)} rows, {run.until:.1f} s",
        flush=True,
    )


def run_tpe(cache, task, seeds):
    """Find T from all the seeds, then continue those that ended before it."""
    common = {"method": "tpe", "label": "tpe", "n_candidates": runs.N_CANDIDATES}
    for seed in seeds:
        if seed not in cache.load("tpe"):
            run_once(cache, task, seed=seed, deadline=0, **common)
    budget = cache.budget()
    for seed, run in cache.load("tpe").items():
        if run.until < budget:
            run_once(cache, task, seed=seed, deadline=budget, earlier=run, **common)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", help="a half, or tasks joined by commas")
    parser.add_argument("methods", nargs="+", choices=methods.METHODS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cache", default=runs.CACHE, help="the folder of the runs")
    parser.add_argument("--label", help="the name to cache one method's runs under")
    parser.add_argument("--share", type=float, default=1.0, help="of T, to run for")
    parser.add_argument(
        "--options",
        type=json.loads,
        default={},
        help="arguments of MultiObjectiveSearchCV as JSON, for guided or frugal",
    )
    args = parser.parse_args()
    args.names = list(HALVES.get(args.tasks, args.tasks.split(",")))
    if unknown := [name for name in args.names if name not in TASKS]:
        parser.error(f"no task {unknown[0]!r}; choose from {[*HALVES, *TASKS]}")
    if args.label and (len(args.methods) > 1 or "tpe" in args.methods):
        parser.error("--label names one method, other than tpe")
    if args.label and (
        args.label in methods.METHODS.keys() - args.methods
        or not re.fullmatch(r"[\w.=+-]+", args.label)
    ):
        parser.error("--label takes letters, digits and ._=+-, not another method")
    if args.options and not (args.label and args.methods[0] in ("guided", "frugal")):
        parser.error("--options needs guided or frugal, and a --label")
    if not args.share > 0:
        parser.error("--share must be above 0")
    for name in args.names if "tpe" not in args.methods else []:
        if np.isnan(runs.Cache(args.cache, name).budget()):
            parser.error(f"{args.cache} has no T for {name}; run tpe on it first")
    return args


def run_all(args):
    caches = {name: runs.Cache(args.cache, name) for name in args.names}
    if "tpe" in args.methods:
        for name, cache in caches.items():
            run_tpe(cache, TASKS[name], range(args.seeds))
    others = [method for method in args.methods if method != "tpe"]
    for seed in range(args.seeds):
        for name, cache in caches.items():
            for method in others:
                label, deadline = args.label or method, args.share * cache.budget()
                cached = cache.load(label).get(seed)
                if cached is None or cached.until < deadline:
                    arguments = {"deadline": deadline} | args.options
                    run_once(cache, TASKS[name], method, label, seed, **arguments)


def main():
    args = parse_arguments()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        run_all(args)


if __name__ == "__main__":
    main()
