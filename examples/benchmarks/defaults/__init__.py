"""Search each task with no space, and compare with the baseline and with FLAML.

FLAML gets the seconds that our search took, so it runs within each of our runs.
"""

import time
from unittest import mock

import flaml
import numpy as np
from scipy.stats import gmean
from sklearn.metrics import get_scorer, roc_auc_score

from asmiga_tune import MultiObjectiveSearchCV

from ..markdown import print_table
from ..store import Case, grouped
from .tasks import ENSEMBLES, GROUPS, TASKS

N_ITER = 40
TOLERANCE = 0.01
CASES = [
    Case(task.table, group=group) for group, tasks in GROUPS.items() for task in tasks
]


def run_search(task):
    """Return the seconds, and the baseline and the front measured on the test set."""
    train, validation, test = task.parts()
    X, y = (np.concatenate(pair) for pair in zip(train, validation, strict=True))
    rows = np.split(np.arange(len(y)), [len(train[1])])
    search = MultiObjectiveSearchCV(
        task.estimator(),
        scoring=task.metric,
        n_iter=N_ITER,
        cv=[rows],
        refit=False,
        random_state=0,
    )
    start = time.process_time()
    results = search.fit(X, y).cv_results_
    seconds = time.process_time() - start

    def measured(row, model):
        return {
            "validation": results["mean_test_score"][row],
            "test": get_scorer(task.metric)(model.fit(*train), *test),
            "size": results["mean_test_model_size"][row],
        }

    return {
        "seconds": seconds,
        "baseline": measured(0, task.estimator()),
        "front": [measured(m.index, m.estimator) for m in search.pareto_front_],
    }


def run_flaml(task, seconds):
    """Return the test score of FLAML's best model, fitted on the same rows."""
    train, (X_val, y_val), test = task.parts()
    automl = flaml.AutoML()
    # FLAML reads the wall clock, also for alarms. A busy machine would use it up.
    with (
        mock.patch("time.time", time.process_time),
        mock.patch("signal.alarm", create=True),
    ):
        automl.fit(
            *train,
            X_val=X_val,
            y_val=y_val,
            task="regression" if task.is_regression else "classification",
            metric=task.metric,
            estimator_list=[task.learner],
            time_budget=seconds,
            n_jobs=1,
            seed=0,
            verbose=0,
        )
    if task.metric == "roc_auc":
        return roc_auc_score(test[1], automl.predict_proba(test[0])[:, 1])
    return get_scorer(task.metric)(automl, *test)


def run(case):
    task = TASKS[case.task]
    result = run_search(task)
    rival = {"score": run_flaml(task, result["seconds"]), "version": flaml.__version__}
    return result | {"flaml": rival}


def smallest_near_baseline(result, part):
    """Return the smallest member whose score on `part` is near the baseline's."""
    least = result["baseline"][part] - TOLERANCE
    near = [member for member in result["front"] if member[part] >= least]
    return min([*near, result["baseline"]], key=lambda member: member["size"])


def print_group(runs):
    rows = []
    factors = []
    n_near = n_beat_baseline = n_beat_flaml = 0
    for run in runs:
        task = TASKS[run.case.task]
        baseline = run.result["baseline"]
        best = run.result["front"][0]["test"]
        rival = run.result["flaml"]["score"]
        small = [smallest_near_baseline(run.result, p) for p in ("test", "validation")]
        smaller = [baseline["size"] / member["size"] for member in small]
        change = small[1]["test"] - baseline["test"]
        n_beat_baseline += best >= baseline["test"]
        n_beat_flaml += best >= rival
        if task.learner in ENSEMBLES:
            factors.append(smaller)
            n_near += change >= -TOLERANCE
        rows.append(
            [
                *(task.learner, task.table, task.metric),
                f"{run.result['seconds']:.0f}",
                *(f"{score:.4f}" for score in (baseline["test"], best, rival)),
                f"{smaller[0]:.1f}×",
                f"{smaller[1]:.1f}× ({change:+.3f})",
            ]
        )
    header = ["Learner", "Data", "Metric", "Seconds", "Baseline", "Best"]
    header += [f"FLAML {runs[0].result['flaml']['version']}"]
    print_table([*header, "Smaller, by test", "Smaller, by validation"], rows)
    if factors:
        by_test, by_validation = gmean(factors)
        print(
            f"Ensembles within {TOLERANCE} of the baseline: {by_test:.1f} times "
            f"smaller. Chosen by validation: {by_validation:.1f} times, of which "
            f"{n_near} of {len(factors)} are as near on the test set."
        )
    print(
        f"As good as the baseline or better: {n_beat_baseline} of {len(runs)}. "
        f"As FLAML: {n_beat_flaml} of {len(runs)}.\n"
    )


def report(runs):
    for group, found in grouped(runs, "group").items():
        print(f"## {group}\n")
        print_group(found)
