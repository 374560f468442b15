"""Run search methods on the tuning tasks, and cache each run. Safe to interrupt.

python examples/benchmarks/tuning/run.py held-out tpe guided --candidates 300
"""

import argparse
import itertools
import warnings
from pathlib import Path

import joblib
import numpy as np
import rivals
import sklearn
import tasks
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import asmiga_tune

CACHE = Path(__file__).parent / ".cache"
HALVES = {"development": tasks.DEVELOPMENT, "held-out": tasks.HELD_OUT}
METHODS = ["random", *rivals.SAMPLERS, "asmiga", "guided", "pending"]
N_PENDING = 8


def split(task, n_splits=3):
    return list(KFold(n_splits, shuffle=True, random_state=0).split(task.load()[1]))


def our_search(task, folds, seed, n_candidates, **options):
    search = asmiga_tune.MultiObjectiveSearchCV(
        task.estimator,
        task.space,
        objectives=task.objectives,
        constraints=task.constraints,
        scoring=task.scoring,
        n_iter=n_candidates,
        cv=folds,
        refit=False,
        random_state=seed,
        **options,
    )
    return search.fit(*task.load()).cv_results_


def as_rows(task, results):
    return np.transpose([results[f"mean_test_{name}"] for name in task.measured])


def search_with(method, task, seed, n_candidates):
    folds = split(task)
    arguments = task, folds, seed, n_candidates
    if method == "random":
        return rivals.random_search(*arguments)
    if method in rivals.SAMPLERS:
        return rivals.optuna_search(method, *arguments)
    if method != "pending":
        return as_rows(task, our_search(*arguments, strategy=method))
    # A seeded search stays `pre_dispatch` fits ahead of the results that it uses.
    with joblib.parallel_config(backend="threading"):
        ahead = N_PENDING * len(folds)
        return as_rows(task, our_search(*arguments, n_jobs=2, pre_dispatch=ahead))


def quickly(function, *arguments, **options):
    """Call a function on one thread, without checks that outlast these tiny fits."""
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
        sklearn.config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        return function(*arguments, **options)


def run_once(name, method, seed, n_candidates):
    path = CACHE / name / f"{method}-{seed}.npy"
    if path.exists() and len(np.load(path)) >= n_candidates:
        return
    rows = quickly(search_with, method, tasks.TASKS[name], seed, n_candidates)
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.save(file, rows)
    unfinished.replace(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", choices=[*HALVES, *tasks.TASKS])
    parser.add_argument("methods", nargs="+", choices=METHODS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--candidates", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    names = list(HALVES.get(args.tasks, [args.tasks]))
    calls = [
        joblib.delayed(run_once)(name, method, seed, args.candidates)
        for method, seed, name in itertools.product(
            args.methods, range(args.seeds), names
        )
    ]
    finished = joblib.Parallel(args.jobs, return_as="generator_unordered")(calls)
    list(tqdm(finished, total=len(calls), unit="run", mininterval=5))


if __name__ == "__main__":
    main()
