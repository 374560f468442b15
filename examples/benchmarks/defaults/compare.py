"""Search each task with no space, and compare with the baseline and with FLAML.

Finished tasks are kept in a JSON file, and are not run again.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from default_tasks import ENSEMBLES, HALVES
from flaml import AutoML
from scipy.stats import gmean
from sklearn.metrics import get_scorer, roc_auc_score

from asmiga_tune import MultiObjectiveSearchCV

N_ITER, TOLERANCE = 40, 0.01


def run_search(task, n_iter=N_ITER):
    """Return the seconds, and the baseline and the front measured on the test set."""
    train, validation, test = task.parts()
    X, y = (np.concatenate(pair) for pair in zip(train, validation, strict=True))
    rows = np.split(np.arange(len(y)), [len(train[1])])
    search = MultiObjectiveSearchCV(
        task.estimator(),
        scoring=task.metric,
        n_iter=n_iter,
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
            "params": repr(results["params"][row]),
        }

    return {
        "seconds": seconds,
        "baseline": measured(0, task.estimator()),
        "front": [measured(m.index, m.estimator) for m in search.pareto_front_],
    }


def run_flaml(task, seconds):
    """Return the test score of FLAML's best model, fitted on the same rows."""
    train, (X_val, y_val), test = task.parts()
    automl = AutoML()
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


def smallest_near_baseline(run, part):
    """Return the smallest member whose score on `part` is near the baseline's."""
    least = run["baseline"][part] - TOLERANCE
    near = [member for member in run["front"] if member[part] >= least]
    return min([*near, run["baseline"]], key=lambda member: member["size"])


def report(tasks, runs):
    print(
        "| Learner | Data | Metric | Seconds | Baseline | Best | FLAML "
        "| Smaller, by test | Smaller, by validation |"
    )
    print("| --- " * 9 + "|")
    factors, changes, beats_baseline, beats_flaml = [], [], 0, 0
    for task in tasks:
        run = runs[task.table]
        baseline, best = run["baseline"], run["front"][0]["test"]
        small = [smallest_near_baseline(run, part) for part in ("test", "validation")]
        smaller = [baseline["size"] / member["size"] for member in small]
        change = small[1]["test"] - baseline["test"]
        beats_baseline += best >= baseline["test"]
        beats_flaml += best >= run["flaml"]
        if task.learner in ENSEMBLES:
            factors.append(smaller)
            changes.append(change)
        print(
            f"| {task.learner} | {task.table} | {task.metric} | {run['seconds']:.0f} "
            f"| {baseline['test']:.4f} | {best:.4f} | {run['flaml']:.4f} "
            f"| {smaller[0]:.1f}× | {smaller[1]:.1f}× ({change:+.3f}) |"
        )
    by_test, by_validation = gmean(factors)
    n_near = sum(change >= -TOLERANCE for change in changes)
    print(
        f"\nEnsembles within {TOLERANCE} of the baseline: {by_test:.1f} times smaller. "
        f"Chosen by validation: {by_validation:.1f} times, of which {n_near} of "
        f"{len(changes)} are as near on the test set.\n"
        f"As good as the baseline or better: {beats_baseline} of {len(tasks)}. "
        f"As FLAML: {beats_flaml} of {len(tasks)}.\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=HALVES, help="by default both")
    parser.add_argument("--results", type=Path, default=Path("defaults.json"))
    args = parser.parse_args()
    runs = json.loads(args.results.read_text()) if args.results.exists() else {}
    for half in [args.half] if args.half else HALVES:
        for task in HALVES[half]:
            if task.table not in runs:
                with warnings.catch_warnings(action="ignore"):
                    run = run_search(task)
                    runs[task.table] = run | {"flaml": run_flaml(task, run["seconds"])}
                args.results.write_text(json.dumps(runs, indent=1) + "\n")
        print(f"{half}\n")
        report(HALVES[half], runs)


if __name__ == "__main__":
    main()
