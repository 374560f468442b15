"""Draw one run of ASMiGA over each problem's true front, as the paper's Fig. 2 does.

Needs Matplotlib.
"""

import argparse
import math

import matplotlib.pyplot as plt
import numpy as np

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem

# The four of Fig. 2, then two more that ASMiGA solves and two that it does not.
PROBLEMS = ["DTLZ3", "DTLZ6", "Viennet4", "DTLZ7", "Tanaka", "ZDT3", "WFG1", "WFG8"]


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--n-evals", type=int, default=25_000)
    parser.add_argument("--output", default="paper_fronts.png")
    args = parser.parse_args()

    problems = [get_problem(name) for name in args.problems]
    if any(problem.n_objectives > 3 for problem in problems):
        parser.error("only problems with two or three objectives can be drawn")
    n_rows = math.ceil(len(problems) / 4)
    figure = plt.figure(figsize=(12, 3.1 * n_rows), layout="constrained")
    for place, problem in enumerate(problems, start=1):
        projection = "3d" if problem.n_objectives == 3 else None
        ax = figure.add_subplot(n_rows, 4, place, projection=projection)
        result = minimize(problem, args.n_evals, random_state=0)
        draw(ax, problem.name, problem.pareto_front(), result.F)
    ax.legend(markerscale=2, loc="lower left")
    figure.savefig(args.output, dpi=100)
    print(f"Saved {args.output}")


if __name__ == "__main__":
    main()
