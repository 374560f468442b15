"""Repeat the paper's Fig. 3, on whether an archive that may shrink converges sooner.

ASMiGA's default, which lets the archive fall to 20 points, runs against the same
algorithm with a fixed archive of 100. Needs Matplotlib.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import hypervolume

BUDGETS = {"DTLZ3": 50_000, "DTLZ6": 10_000}
ARCHIVES = {"adaptive, 20 to 100": 20, "fixed at 100": 100}
N_SNAPSHOTS = 50


def trace(problem, front, n_evals, min_archive_size, seed):
    """Return the evaluations, HV and archive size at each snapshot of one run."""
    rows = []

    def record(optimizer):
        result = optimizer.result()
        volume = hypervolume(result.F, front=front)
        rows.append((result.n_evals, volume, optimizer.archive_size))

    minimize(
        problem,
        n_evals,
        random_state=seed,
        callback=record,
        callback_every=max(n_evals // N_SNAPSHOTS, 1),
        min_archive_size=min_archive_size,
    )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-seeds", type=int, default=15)
    parser.add_argument("--n-evals", type=int, help=f"default: {BUDGETS}")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--output", default="paper_archive_size.png")
    args = parser.parse_args()

    figure, axes = plt.subplots(
        2, 2, figsize=(9, 5), sharex="col", layout="constrained"
    )
    for (name, budget), (top, bottom) in zip(BUDGETS.items(), axes.T, strict=True):
        problem = get_problem(name)
        front = problem.pareto_front()
        goal = 0.8 * hypervolume(front, front=front)
        for label, minimum in ARCHIVES.items():
            traces = Parallel(args.n_jobs)(
                delayed(trace)(problem, front, args.n_evals or budget, minimum, seed)
                for seed in range(args.n_seeds)
            )
            evaluations, volumes, sizes = np.mean(traces, axis=0).T
            top.plot(evaluations, volumes, label=label)
            bottom.plot(evaluations, sizes)
            reached = evaluations[volumes >= goal]
            when = f"at {reached[0]:,.0f} evaluations" if len(reached) else "never"
            print(
                f"{name}, {label}: mean HV reaches 80% of the front's {when}, and ends "
                f"at {volumes[-1]:.4f}"
            )
        top.set(title=name, ylabel=f"HV, mean of {args.n_seeds} runs")
        bottom.set(xlabel="Evaluations", ylabel="Archive size", ylim=(0, 105))
    axes[0, 1].legend(title="Archive", loc="lower right")
    figure.savefig(args.output, dpi=110)
    print(f"Saved {args.output}")


if __name__ == "__main__":
    main()
