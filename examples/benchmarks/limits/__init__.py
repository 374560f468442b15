"""Whether limits and estimates hold on new data, with confidence=0.9.

Each repeat searches a sample of a large table. Three rules then pick among that
search's candidates. Each pick is fitted on the sample, and judged on the other rows.
A timed search has no time for that fit, so its own model is judged, and no other.
"""

import numpy as np
from scipy import stats
from sklearn.base import clone

from asmiga_tune import MultiObjectiveSearchCV

from ..store import Case
from ..tuning import without_checks
from .report import report
from .tasks import GROUPS, TASKS

__all__ = ["CASES", "report", "run"]

CONFIDENCE = 0.9
N_REPEATS = 100
MOST_NEW_ROWS = 100_000
CASES = [Case(task, group=group) for group, tasks in GROUPS.items() for task in tasks]


def best_within(search, task, margin):
    """Return the best row that clears each limit by so many standard errors."""
    table = search.cv_results_
    resampled = search.results_.log.uncertainty.resampled
    allowed = table["status"] == "ok"
    for name, sign, bound in task.limits:
        room = (table[f"mean_test_{name}"] - bound) * (1 if sign == ">=" else -1)
        allowed &= room >= margin * resampled[name].std(axis=0)
    rows = np.flatnonzero(allowed)
    ranks = table[f"rank_test_{task.objective}"][rows]
    return rows[ranks.argmin()] if len(rows) else None


def picks(search, task):
    """Return the row that each rule picks, or None."""
    chosen = {"confidence": getattr(search, "best_index_", None)}
    if task.time_budget:
        return chosen
    n_bounds = len(search.cv_results_["params"]) * len(task.limits)
    bonferroni = stats.norm.isf((1 - CONFIDENCE) / n_bounds)
    return chosen | {
        "mean": best_within(search, task, 0),
        "bonferroni": best_within(search, task, bonferroni),
    }


def truth(search, task, row, sample, new):
    """Return the metrics on the new rows of the model that a pick gives."""
    table = search.cv_results_
    if row == getattr(search, "best_index_", None):
        model = search.best_estimator_
    else:
        model = clone(task.estimator).set_params(**table["params"][row]).fit(*sample)
    # A cost does not depend on the rows, and is taken as the search measured it.
    values = {task.objective: table[f"mean_test_{task.objective}"][row]}
    for name in search.results_.log.uncertainty.resampled:
        values[name] = task.scorer(name)(model, *new)
    return {name: rounded(value) for name, value in values.items()}


def rounded(value):
    return float(f"{value:.5g}")


def repeat(task, X, y, seed):
    size = task.group_size
    order = np.random.default_rng(seed).permutation(np.arange(len(y)).reshape(-1, size))
    order = order.ravel()
    seen = order[: task.n_rows]
    unseen = order[task.n_rows :][:MOST_NEW_ROWS]
    sample = X[seen], y[seen]
    search = MultiObjectiveSearchCV(
        **task.arguments, confidence=CONFIDENCE, random_state=seed
    ).fit(*sample, groups=seen // size if size > 1 else None)
    rows = picks(search, task)
    truths = {
        row: truth(search, task, row, sample, (X[unseen], y[unseen]))
        for row in set(rows.values()) - {None}
    }
    result = {rule: truths.get(row) for rule, row in rows.items()}
    result["n_rows"] = len(search.cv_results_["params"])
    if (row := rows["confidence"]) is not None:
        if task.time_budget:
            result["n_fitted"] = search.cv_results_["n_resources"][row]
        result["estimates"] = {
            name: [*map(rounded, [search.cv_results_[f"mean_test_{name}"][row], *each])]
            for name, each in search.results_.estimate().items()
        }
    return result


def run(case):
    task = TASKS[case.task]
    X, y = task.read()
    with without_checks():
        return {"repeats": [repeat(task, X, y, seed) for seed in range(N_REPEATS)]}
