"""Measure both variations on feasible sets that are thin or end in a narrow corner.

The welded beam is that of examples/engineering_design.py, and its cheapest known design
costs 2.38. The other two minimise x and y on a line and on a circle. Their true fronts
run from 0 to 1 in each objective, so the range of x found is the share covered.
"""

import numpy as np

from asmiga_tune import Problem, minimize

from ...engineering_design import BEAM
from ..markdown import print_table
from ..store import Case

N_EVALS = 25_000
SEEDS = range(200, 215)


def on_curve(equality):
    return Problem(lambda x: x, [0, 0], [1, 1], 2, equalities=[equality])


def lowest_cost(F):
    return F[:, 0].min(initial=np.inf)


def share_covered(F):
    return np.ptp(F[:, 0]) if len(F) else 0.0


PROBLEMS = {
    "beam": (BEAM, lowest_cost),
    "line": (on_curve(lambda x: x[0] + x[1] - 1), share_covered),
    "circle": (on_curve(lambda x: x @ x - 1), share_covered),
}
CASES = [Case(name, how) for name in PROBLEMS for how in ("paper", "adaptive")]


def run(case):
    problem, measure = PROBLEMS[case.task]
    results = [
        minimize(problem, N_EVALS, random_state=seed, variation=case.method)
        for seed in SEEDS
    ]
    return {measure.__name__: [measure(r.F[r.violation == 0]) for r in results]}


def report(runs):
    rows = [
        [
            *(run.case.task, run.case.method, figure),
            *map("{:.3f}".format, [np.median(values), min(values), max(values)]),
        ]
        for run in runs
        for figure, values in run.result.items()
    ]
    print_table(["Problem", "Variation", "Figure", "Median", "Least", "Most"], rows)
