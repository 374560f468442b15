"""The best model of a large table in 30 s, against FLAML and Optuna."""

from functools import partial

from ..store import OURS, Case
from . import methods
from .learners import LEARNERS
from .report import report
from .tables import GROUPS, TABLES

__all__ = ["CASES", "report", "run"]

METHODS = {
    "untuned": methods.untuned,
    "flaml_30": partial(methods.flaml, budget=30),
    "flaml_120": partial(methods.flaml, budget=120),
    "tpe_120": partial(methods.tpe, budget=120),
    "ours_30": partial(methods.ours, budget=30),
}
LIBRARIES = {
    "flaml_30": "flaml",
    "flaml_120": "flaml",
    "tpe_120": "optuna",
    "ours_30": OURS,
}
CASES = [
    Case(task, method, seed, LIBRARIES.get(method, LEARNERS[t.learner].library), group)
    for seed in range(3)
    for group, tables in GROUPS.items()
    for task, t in tables.items()
    for method in METHODS
    if method != "untuned" or seed == 0
]


def run(case):
    problem = methods.Problem(TABLES[case.task], case.seed)
    return {"training_rows": len(problem.y)} | METHODS[case.method](problem)
