"""What racing saves and loses, with 5 folds and 100 candidates. Runs are cached.

"Live" compares searches with and without racing. They part ways at the first drop, so
luck blurs the difference. "Replayed" races the very candidates of the full search,
which isolates what dropping loses.
"""

import argparse

import numpy as np
from regret import Yardstick
from run import CACHE, HALVES, as_rows, our_search, quickly, split
from scipy.stats import gmean, sem
from tables import print_table

from asmiga_tune._evaluation.metric_arguments import Brief
from asmiga_tune._search.racing import is_hopeless

N_FOLDS, N_CANDIDATES = 5, 100


def cached_run(name, task, seed, racing):
    """Return the means, the values by candidate, fold and metric, and the fits made."""
    path = CACHE / name / f"{'raced' if racing else 'unraced'}-{seed}.npz"
    if not path.exists():
        folds = split(task, N_FOLDS)
        # A stand-in for failed scores tells a failed fit from one that never ran.
        options = {"racing": racing, "error_score": -np.inf}
        results = quickly(our_search, task, folds, seed, N_CANDIDATES, **options)
        by_fold = [
            [results[f"split{fold}_test_{metric}"] for fold in range(N_FOLDS)]
            for metric in task.measured
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, means=as_rows(task, results), by_fold=np.transpose(by_fold))
    with np.load(path) as saved:
        by_fold = saved["by_fold"]
        return saved["means"], by_fold, (~np.isnan(by_fold[..., 0])).sum()


def replay(task, by_fold):
    """Return the means of the candidates that win their race, and the fits made."""
    goals = Brief(
        task.estimator, task.scoring, task.objectives, task.constraints
    ).goals()
    complete, n_fits = [], 0
    for values in by_fold:
        for n_seen in range(1, N_FOLDS + 1):
            n_fits += 1
            seen = values[:n_seen]
            if not np.isfinite(seen).all():
                break
            if n_seen == N_FOLDS:
                complete.append(values)
            elif is_hopeless(goals, seen, np.array(complete)):
                break
    return np.mean(complete, axis=1), n_fits


def compare(name, task, n_seeds):
    """Return, per seed: fits saved and hypervolume lost, live and then replayed."""
    full = [cached_run(name, task, seed, racing=False) for seed in range(n_seeds)]
    raced = [cached_run(name, task, seed, racing=True) for seed in range(n_seeds)]
    yardstick = Yardstick(task, [means for means, _, _ in full + raced])
    rows = []
    for (means, by_fold, n_fits), (live, _, n_live) in zip(full, raced, strict=True):
        replayed, n_replayed = replay(task, by_fold)
        lost = [
            yardstick.regret(run) - yardstick.regret(means) for run in (live, replayed)
        ]
        rows.append([n_fits / n_live, lost[0], n_fits / n_replayed, lost[1]])
    return np.array(rows)


def summarise(label, rows):
    live = f"{rows[:, 1].mean():+.2%} ± {sem(rows[:, 1]):.2%}"
    saved = [f"{gmean(rows[:, column]):.2f}" for column in (0, 2)]
    return [label, saved[0], live, saved[1], f"{rows[:, 3].mean():.2%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", choices=HALVES)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    by_task = {
        name: compare(name, task, args.seeds)
        for name, task in HALVES[args.tasks].items()
    }
    by_task["all"] = np.vstack(list(by_task.values()))
    header = ["Task", "Times fewer fits", "Hypervolume lost", "Fewer, replayed"]
    print_table(
        [*header, "Lost, replayed"], [summarise(*item) for item in by_task.items()]
    )


if __name__ == "__main__":
    main()
