"""Fronts made from given numbers, so that tests know the right answers."""

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune._metrics.constraints import parse_constraints
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results import front_view
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.search_results import SearchResults


def metric_called(name):
    if name in COSTS:
        return COSTS[name]
    return Metric(name, greater_is_better=not name.startswith("loss"))


def make_results(
    columns, *, objectives=None, limits=(), std=None, n_splits=5, info=None, **overrides
):
    """Return SearchResults. Names that start with "loss" are minimised."""
    spec = MetricSpec(
        {name: metric_called(name) for name in columns},
        tuple(objectives or columns),
        tuple(limit for text in limits for limit in parse_constraints(text)),
    )
    count = len(next(iter(columns.values())))
    violation = np.zeros(count)
    for limit in spec.constraints:
        violation += limit.violation(columns[limit.name])
    results = {
        "params": [{"max_depth": row + 1} for row in range(count)],
        "status": np.array(["ok"] * count, dtype=object),
        "feasible": violation == 0,
        "constraint_violation": violation,
        "mean_fit_time": np.full(count, 0.3),
        "mean_score_time": np.full(count, 0.1),
    }
    if info is not None and info.baseline is not None:
        results["params"][info.baseline] = {}
    for name, values in columns.items():
        results[f"mean_test_{name}"] = np.array(values, dtype=float)
        results[f"std_test_{name}"] = np.zeros(count) + (std or {}).get(name, 0)
        mean, spread = (results[f"{kind}_test_{name}"] for kind in ("mean", "std"))
        steps = np.arange(n_splits) - (n_splits - 1) / 2
        for fold, step in enumerate(steps / (steps.std() or 1)):
            results[f"split{fold}_test_{name}"] = mean + step * spread
    made = SearchResults(EvaluationLog(spec, n_splits, info))
    made.log.table = results | {
        name: np.array(v) if name in ("status", "feasible", "derived_from") else v
        for name, v in overrides.items()
    }
    return made


def make_front(columns, *, estimator=None, chosen=None, **rest):
    results = make_results(columns, **rest)
    results.log.chosen = chosen
    estimator = DecisionTreeClassifier() if estimator is None else estimator
    return front_view.make_front(results.log, estimator)
