"""Draw one run of ASMiGA over each problem's true front, as the paper's Fig. 2 does.

Needs Matplotlib.
"""

import argparse
import math

import matplotlib.pyplot as plt

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem

# The four of Fig. 2, then two more that ASMiGA solves and two that it does not.
PROBLEMS = ["DTLZ3", "DTLZ6", "Viennet4", "DTLZ7", "Tanaka", "ZDT3", "WFG1", "WFG8"]


def draw(ax, front, found):
    flat = {"depthshade": False} if front.shape[1] == 3 else {}
    ax.scatter(*front.T, s=3, color="0.7", linewidths=0, label="Pareto front", **flat)
    ax.scatter(*found.T, s=9, color="C3", linewidths=0, label="ASMiGA", **flat)
    ax.set(xlabel="$f_1$", ylabel="$f_2$")
    ax.locator_params(nbins=3)
    if flat:
        ax.set_zlabel("$f_3$")
        ax.view_init(25, 20)
        ax.set_box_aspect(None, zoom=0.85)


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
        draw(ax, problem.pareto_front(), result.F)
        ax.set_title(problem.name)
    ax.legend(markerscale=2)
    figure.savefig(args.output, dpi=100)
    print(f"Saved {args.output}")


if __name__ == "__main__":
    main()
