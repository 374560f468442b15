"""What racing saves and loses, with 5 folds and 100 candidates.

"Live" compares searches with and without racing. They part ways at the first drop, so
luck blurs the difference. "Replayed" races the very candidates of the full search,
which isolates what dropping loses.
"""

import numpy as np
from scipy.stats import gmean, sem

from asmiga_tune import MultiObjectiveSearchCV
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._search.racing import is_hopeless

from .markdown import print_table
from .store import Case, grouped
from .tuning import as_rows, our_search, split, without_checks
from .tuning.regret import Yardstick
from .tuning.tasks import GROUPS, TASKS

N_FOLDS = 5
N_CANDIDATES = 100
CASES = [
    Case(task, seed=seed, group=group)
    for seed in range(10)
    for group, tasks in GROUPS.items()
    for task in tasks
]


def search(task, seed, racing):
    """Return the means, and the values by candidate, fold and metric."""
    # A stand-in for failed scores tells a failed fit from one that never ran.
    options = {"racing": racing, "error_score": -np.inf}
    results = our_search(task, split(task, N_FOLDS), seed, N_CANDIDATES, **options)
    by_fold = [
        [results[f"split{fold}_test_{metric}"] for fold in range(N_FOLDS)]
        for metric in task.measured
    ]
    return as_rows(task, results), np.transpose(by_fold)


def replay(task, by_fold):
    """Return the means of the candidates that win their race, and the fits made."""
    spec, _ = make_metric_spec(
        MultiObjectiveSearchCV(
            task.estimator,
            task.space,
            scoring=task.scoring,
            objectives=task.objectives,
            constraints=task.constraints,
        )
    )
    complete, n_fits = [], 0
    for values in by_fold:
        for n_seen in range(1, N_FOLDS + 1):
            n_fits += 1
            seen = values[:n_seen]
            if not np.isfinite(seen).all():
                break
            if n_seen == N_FOLDS:
                complete.append(values)
            elif is_hopeless(spec, seen, np.array(complete)):
                break
    return np.mean(complete, axis=1), n_fits


def run(case):
    task = TASKS[case.task]
    with without_checks():
        full, by_fold = search(task, case.seed, racing=False)
        live, live_by_fold = search(task, case.seed, racing=True)
    replayed, n_replayed = replay(task, by_fold)
    n_full, n_live = (np.sum(~np.isnan(v[..., 0])) for v in (by_fold, live_by_fold))
    return {
        "means": {"full": full, "live": live, "replayed": replayed},
        "fits": {"full": n_full, "live": n_live, "replayed": n_replayed},
    }


def compare(task, results):
    """Return, per seed: fits saved and hypervolume lost, live and then replayed."""
    searches = [np.array(r["means"][how]) for r in results for how in ("full", "live")]
    yardstick = Yardstick(task, searches)
    rows = []
    for result in results:
        fits = result["fits"]
        regrets = {k: yardstick.regret(np.array(v)) for k, v in result["means"].items()}
        rows.append([])
        for how in ("live", "replayed"):
            rows[-1] += [fits["full"] / fits[how], regrets[how] - regrets["full"]]
    return np.array(rows)


def summarise(label, rows):
    live = f"{rows[:, 1].mean():+.2%} ± {sem(rows[:, 1]):.2%}"
    saved = [f"{gmean(rows[:, column]):.2f}" for column in (0, 2)]
    return [label, saved[0], live, saved[1], f"{rows[:, 3].mean():.2%}"]


def report(runs):
    by_task = {
        name: compare(TASKS[name], [run.result for run in found])
        for name, found in grouped(runs, "task").items()
    }
    by_task["all"] = np.vstack(list(by_task.values()))
    header = ["Task", "Times fewer fits", "Hypervolume lost", "Fewer, replayed"]
    print_table(
        [*header, "Lost, replayed"], [summarise(*item) for item in by_task.items()]
    )
