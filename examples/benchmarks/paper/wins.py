"""Print the tables of docs/paper.md from the saved runs.

Many problems are near ties, so a count of wins depends on the seeds. Its range here
holds 90% of bootstrap samples, in which every algorithm's runs are drawn again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from asmiga_tune.benchmarks import list_problems

from ..markdown import print_table

# There is nothing to run: `python -m asmiga_tune.benchmarks` writes these studies.
CASES = []
STUDIES = [
    Path(__file__).with_name(f"{name}_runs.csv")
    for name in ("asmiga", "adaptive", "baselines")
]
N_SAMPLES = 1000
INDICATORS = ["HV", "GD", "IGD", "GS"]
SIGNS = np.array([-1, 1, 1, 1])  # So that less is better.
IN_AMGA2_CODE = (
    *("ZDT", "DTLZ", "Schaffer", "Fonseca", "Kursawe"),
    *("Osyczka2", "Srinivas", "Tanaka", "Viennet3"),
)


def read(path):
    """Return each algorithm's losses on each problem, with one row per run."""
    runs = pd.read_csv(path).query("evaluations == 25000")
    groups = runs.groupby(["algorithm", "problem"])
    return {key: group[INDICATORS].to_numpy() * SIGNS for key, group in groups}


def medians(losses, rng):
    """Return the median of the runs, and then of each bootstrap sample."""
    rows = rng.integers(len(losses), size=(N_SAMPLES, len(losses)))
    return np.vstack([np.median(losses, axis=0), np.median(losses[rows], axis=1)])


def count_wins(table, algorithm, field):
    """Count the problems on which `algorithm` has the best median of `field`."""
    wins = 0
    for problem in list_problems():
        if (algorithm, problem) in field:
            best = np.min([table[key] for key in field if key[1] == problem], axis=0)
            wins += (table[algorithm, problem] == best) & ((best != 0) | (SIGNS > 0))
    return wins


def print_wins(table, ours, rivals):
    as_in_paper = [
        (algorithm, problem)
        for algorithm, problem in rivals
        if algorithm != "AMGA2" or problem.startswith(IN_AMGA2_CODE)
    ]
    for title, others in [("AMGA2 on 19", as_in_paper), ("AMGA2 on all 33", rivals)]:
        rows = []
        for name in ours:
            field = [*others, *((name, problem) for problem in list_problems())]
            wins, *samples = count_wins(table, name, field)
            low, high = np.percentile(samples, [5, 95], axis=0, method="nearest")
            rows.append([name, *map("{} ({} to {})".format, wins, low, high)])
        print_table([title, *INDICATORS], rows)


def print_medians(table, ours, rivals):
    rows = []
    for problem in list_problems():
        entries = {a: table[a, p][0] for a, p in rivals if p == problem}
        best = np.min(list(entries.values()), axis=0)
        leader = min(entries, key=lambda name: entries[name][0])
        rows.append([problem, f"{-best[0]:.4f} {leader}"])
        for name in ours:
            own = table[name, problem][0]
            for loss, least, form in zip(
                own, best, [".4f", ".2e", ".2e", ".3f"], strict=True
            ):
                text = format(abs(loss), form).replace("e-0", "e-")
                rows[-1].append(f"**{text}**" if loss <= least else text)
    own_columns = [c for name in ours for c in [f"{name}: HV", *INDICATORS[1:]]]
    print_table(["Problem", "Best rival's HV", *own_columns], rows)


def print_worst(table, name, others, title):
    shares = {
        problem: table[name, problem][0, 0]
        / min(table[key][0, 0] for key in others if key[1] == problem)
        for problem in list_problems()
    }
    worst = [f"{shares[p]:.4f} on {p}" for p in sorted(shares, key=shares.get)[:3]]
    print(f"{name}, lowest median HV as a share of {title}: {', '.join(worst)}")


def report(runs):
    paper, adaptive, rivals = map(read, STUDIES)
    rng = np.random.default_rng(0)
    table = {
        key: medians(losses, rng) for key, losses in (rivals | paper | adaptive).items()
    }
    ours = ["ASMiGA", "ASMiGA adaptive"]
    print_wins(table, ours, rivals)
    print_medians(table, ours, rivals)
    for name in ours:
        print_worst(table, name, rivals, "the best rival's")
    print_worst(table, ours[1], paper, "the paper's variation's")
