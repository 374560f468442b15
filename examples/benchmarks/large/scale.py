"""Whether a search returns on time, with a good model, on a very long or wide table."""

from functools import partial

from ..markdown import print_table
from ..store import OURS, Case
from . import methods
from .tables import Table, fashion_mnist, generated

BUDGET = 60
TABLES = {
    "lightgbm_generated": Table(generated, "lightgbm", "roc_auc"),
    "lightgbm_fashion": Table(fashion_mnist, "lightgbm", "accuracy"),
}
METHODS = {
    "ours_60": (partial(methods.ours, budget=BUDGET, limits={}), OURS),
    "flaml_60": (partial(methods.flaml, budget=BUDGET), "flaml"),
}
CASES = [
    Case(task, method, library=library)
    for task in TABLES
    for method, (_, library) in METHODS.items()
]


def run(case):
    method, _ = METHODS[case.method]
    return method(methods.Problem(TABLES[case.task], case.seed))


def report(runs):
    rows = [
        [
            run.case.task,
            run.case.method,
            f"{run.result['seconds']:.1f} s",
            f"{run.result['models']['best']['score']:.4f}",
            f"{run.result['models']['best']['size'] / 1e3:,.0f} kB",
        ]
        for run in runs
    ]
    print_table(["Table", "Method", "Wall time", "Test score", "Size"], rows)
