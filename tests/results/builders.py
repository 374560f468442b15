"""Fronts made from given numbers, so that tests know the right answers."""

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune._evaluation.costs import COSTS
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import parse_limits
from asmiga_tune._evaluation.metric import Metric
from asmiga_tune._results.front import front_from_results


def metric_called(name):
    if name in COSTS:
        return COSTS[name].metric
    return Metric(name, greater_is_better=not name.startswith("loss"))


def make_results(columns, *, objectives=None, limits=(), std=None, **overrides):
    """Return cv_results and goals. Names that start with "loss" are minimised."""
    goals = Goals(
        {name: metric_called(name) for name in columns},
        tuple(objectives or columns),
        tuple(limit for text in limits for limit in parse_limits(text)),
    )
    count = len(next(iter(columns.values())))
    violation = np.zeros(count)
    for limit in goals.limits:
        violation += limit.violation(columns[limit.name])
    results = {
        "params": [{"max_depth": row + 1} for row in range(count)],
        "status": np.array(["ok"] * count, dtype=object),
        "feasible": violation == 0,
        "constraint_violation": violation,
    }
    for name, values in columns.items():
        results[f"mean_test_{name}"] = np.array(values, dtype=float)
        results[f"std_test_{name}"] = np.zeros(count) + (std or {}).get(name, 0)
    return results | overrides, goals


def make_front(columns, *, estimator=None, n_splits=5, chosen=None, exclude=(), **rest):
    results, goals = make_results(columns, **rest)
    estimator = DecisionTreeClassifier() if estimator is None else estimator
    return front_from_results(
        results, estimator, goals, n_splits, chosen=chosen, exclude=exclude
    )
