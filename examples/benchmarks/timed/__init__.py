"""The front per second: every method gets the same processor time on small tables."""

import time

import numpy as np
from sklearn.base import clone

from asmiga_tune import Integer

from ..store import OURS, Case
from . import methods
from .clock import Clock
from .report import plot, report
from .tasks import GROUPS, TASKS

__all__ = ["CASES", "plot", "report", "run"]

# Each method's function, its library, and its number of seeds.
METHODS = {
    "tpe": (methods.tpe, "optuna", 5),
    "random": (methods.random, "sklearn", 3),
    "flaml": (methods.flaml, "flaml", 3),
    "guided": (methods.guided, OURS, 3),
    "frugal": (methods.frugal, OURS, 3),
}
CASES = [
    Case(task, method, seed, library, group)
    for method, (_, library, n_seeds) in METHODS.items()
    for seed in range(n_seeds)
    for group, tasks in GROUPS.items()
    for task in tasks
]
# The reference fit is repeated for at least so many seconds.
REFERENCE_SECONDS = 0.8


def middle(values):
    if options := methods.choices(values):
        return options[0]
    if values.log:
        value = (values.low * values.high) ** 0.5
    else:
        value = (values.low + values.high) / 2
    return round(value) if isinstance(values, Integer) else value


def time_reference_fit(task):
    """Return the median time to fit the candidate in the middle of the space."""
    params = {name: middle(values) for name, values in task.space.items()}
    X, y = task.data()
    train, _ = task.folds()[0]
    times = []
    while len(times) < 3 or sum(times) < REFERENCE_SECONDS:
        start = time.process_time()
        clone(task.estimator).set_params(**params).fit(X[train], y[train])
        times.append(time.process_time() - start)
    return float(np.median(times))


def run(case):
    task = TASKS[case.task]
    method, _, _ = METHODS[case.method]
    rate = task.reference / time_reference_fit(task)
    trace = method(task, case.seed, Clock(rate), task.budget)
    return trace.pack(task) | {"rate": rate}
