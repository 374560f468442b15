"""The front per candidate: every method gets the same 100 candidates."""

import joblib
import numpy as np
import sklearn
from sklearn.model_selection import KFold

import asmiga_tune

from ..store import OURS, Case
from . import rivals
from .report import N_CANDIDATES, plot, report
from .tasks import GROUPS, TASKS

__all__ = ["CASES", "plot", "report", "run"]

LIBRARIES = {
    "random": "sklearn",
    **dict.fromkeys(rivals.SAMPLERS, "optuna"),
    **dict.fromkeys(["asmiga", "guided", "pending"], OURS),
}
CASES = [
    Case(task, method, seed, library, group)
    for method, library in LIBRARIES.items()
    for seed in range(10)
    for group, tasks in GROUPS.items()
    for task in tasks
]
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


def without_checks():
    """Turn off scikit-learn's checks, which outlast these tiny fits."""
    return sklearn.config_context(assume_finite=True, skip_parameter_validation=True)


def run(case):
    with without_checks():
        rows = search_with(case.method, TASKS[case.task], case.seed, N_CANDIDATES)
    return {"rows": rows}
