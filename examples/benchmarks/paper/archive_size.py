"""Repeat the paper's Fig. 3, on whether an archive that may shrink converges sooner.

ASMiGA's default, which lets the archive fall to 20 points, runs against the same
algorithm with a fixed archive of 100.
"""

import numpy as np
from matplotlib.figure import Figure

from asmiga_tune import minimize
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import hypervolume

from ..markdown import print_table
from ..store import Case, grouped

BUDGETS = {"DTLZ3": 50_000, "DTLZ6": 10_000}
# The least size of each archive.
ARCHIVES = {"adaptive": 20, "fixed": 100}
LABELS = {"adaptive": "adaptive, 20 to 100", "fixed": "fixed at 100"}
N_SNAPSHOTS = 50
N_SEEDS = 10
CASES = [Case(name, archive) for name in BUDGETS for archive in ARCHIVES]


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


def run(case):
    problem = get_problem(case.task)
    front = problem.pareto_front()
    traces = [
        trace(problem, front, BUDGETS[case.task], ARCHIVES[case.method], seed)
        for seed in range(N_SEEDS)
    ]
    return {"means": np.mean(traces, axis=0).T, "most": hypervolume(front, front=front)}


def report(runs):
    rows = []
    for run in runs:
        evaluations, volumes, _ = np.array(run.result["means"])
        reached = evaluations[volumes >= 0.8 * run.result["most"]]
        when = f"{reached[0]:,.0f}" if len(reached) else "never"
        rows.append([run.case.task, run.case.method, when, f"{volumes[-1]:.4f}"])
    print_table(["Problem", "Archive", "Evaluations to 80% of HV", "Last HV"], rows)


def plot(runs):
    by_problem = grouped(runs, "task")
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots(2, len(by_problem), sharex="col", squeeze=False)
    for (name, found), (top, bottom) in zip(by_problem.items(), axes.T, strict=True):
        for run in found:
            evaluations, volumes, sizes = run.result["means"]
            top.plot(evaluations, volumes, label=LABELS[run.case.method])
            bottom.plot(evaluations, sizes)
        top.set(title=name, ylabel=f"HV, mean of {N_SEEDS} runs")
        bottom.set(xlabel="Evaluations", ylabel="Archive size", ylim=(0, 105))
    axes[0, -1].legend(title="Archive", loc="lower right")
    return figure
