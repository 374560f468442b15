"""One run of ASMiGA over each problem's true front, as in the paper's Fig. 2."""

import math

import numpy as np
from matplotlib.figure import Figure

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import hypervolume

from ..markdown import print_table
from ..store import Case

# The four of Fig. 2, then two more that ASMiGA solves and two that it does not.
PROBLEMS = ["DTLZ3", "DTLZ6", "Viennet4", "DTLZ7", "Tanaka", "ZDT3", "WFG1", "WFG8"]
N_EVALS = 25_000
CASES = [Case(name) for name in PROBLEMS]


def draw(ax, name, front, found):
    # One far outlier would flatten the rest, so it is counted and not drawn.
    near = (found <= front.max(axis=0) + np.ptp(front, axis=0)).all(axis=1)
    ax.set_title(name if near.all() else f"{name} ({(~near).sum()} far off the plot)")
    solid = {"depthshade": False} if front.shape[1] == 3 else {}
    ax.scatter(*front.T, s=3, color="0.7", lw=0, label="Pareto front", **solid)
    ax.scatter(*found[near].T, s=9, color="C3", lw=0, label="ASMiGA", **solid)
    ax.set(xlabel="$f_1$", ylabel="$f_2$")
    ax.locator_params(nbins=3)
    if solid:
        ax.computed_zorder = False
        ax.zaxis.set_rotate_label(False)
        ax.set_zlabel("$f_3$")
        ax.view_init(25, 20)
        ax.set_box_aspect(None, zoom=0.9)


def run(case):
    problem = get_problem(case.task)
    found = minimize(problem, N_EVALS, random_state=case.seed).F
    return {"F": found, "HV": hypervolume(found, front=problem.pareto_front())}


def report(runs):
    rows = [[r.case.task, len(r.result["F"]), f"{r.result['HV']:.4f}"] for r in runs]
    print_table(["Problem", "Points", "HV"], rows)


def plot(runs):
    n_rows = math.ceil(len(runs) / 4)
    figure = Figure(figsize=(12, 3.1 * n_rows), layout="constrained")
    for place, run in enumerate(runs, start=1):
        problem = get_problem(run.case.task)
        projection = "3d" if problem.n_objectives == 3 else None
        ax = figure.add_subplot(n_rows, 4, place, projection=projection)
        draw(ax, problem.name, problem.pareto_front(), np.array(run.result["F"]))
    ax.legend(markerscale=2, loc="lower left")
    return figure
