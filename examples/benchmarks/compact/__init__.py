"""Score against bytes: compact models against ONNX files, hessboost and emlearn.

The plain search with `onnx_size` is that of an earlier commit, which is read with
`git archive`. So that method needs a clone with its history.
"""

from ..large.methods import Problem
from ..pinned import call_at
from ..store import OURS, Case
from . import rivals, searches
from .report import plot, report
from .searches import PLAIN, PLAIN_COMMIT
from .tables import GROUPS, TABLES

__all__ = ["CASES", "plot", "report", "run"]

METHODS = {
    "ours": searches.ours,
    "hessboost": rivals.hessboost,
    "emlearn": rivals.emlearn,
}
# The plain search is pinned to a commit, so only its learner's version can change.
LIBRARIES = {"ours": OURS, PLAIN: "lightgbm"}
CASES = [
    Case(task, method, seed, LIBRARIES.get(method, method), group)
    for seed in range(3)
    for group, tables in GROUPS.items()
    for task in tables
    for method in [*METHODS, PLAIN]
]


def run(case):
    if case.method == PLAIN:
        return call_at(PLAIN_COMMIT, searches.plain, case.task, case.seed)
    return METHODS[case.method](Problem(TABLES[case.task], case.seed))
