"""The tables and the figure of the benchmark. Each entry is a median over the seeds."""

from collections import defaultdict

import numpy as np
from sklearn.isotonic import isotonic_regression

from ..markdown import number, print_table
from ..store import grouped
from .rivals import COMPARED_LIMITS
from .searches import PLAIN
from .tables import TABLES

RIVALS = {PLAIN: "plain search, ONNX", "hessboost": "hessboost", "emlearn": "emlearn"}
SCORES = {"accuracy": "accuracy", "roc_auc": "ROC AUC", "r2": "R²"}
# Without a limit, ours should lose at most so much, in a pickle so many times smaller.
TOLERANCE = 0.002
SHRINKAGE = 20


def by_seed(runs):
    """Return the results by table and method, and then by seed."""
    results = defaultdict(dict)
    for run in runs:
        results[run.case.task, run.case.method][run.case.seed] = run.result
    return results


def member_within(result, limit):
    """Return the bytes and the test score of the model chosen under a limit."""
    within = (member for member in result["members"] if member[0] <= limit)
    return max(within, default=(np.nan, np.nan))


def rising(result):
    """Return the members' bytes, and their test scores made to rise with the bytes.

    A small model that was lucky on the test rows shares its luck with the larger ones
    that it beat. Otherwise, the method with more members would reach a score sooner.
    """
    sizes, scores = np.reshape(result["members"], (-1, 2)).T
    return sizes, isotonic_regression(scores) if len(scores) else scores


def bytes_ratio(ours, theirs, limit):
    """Return a rival's bytes over ours, for the score that it has within a limit.

    Each side counts its smallest model with that score. The ratio is 0 if we have none,
    and NaN if the rival has no model within the limit.
    """
    curves = rising(theirs), rising(ours)
    sizes, scores = curves[0]
    if not (sizes <= limit).any():
        return np.nan
    goal = scores[sizes <= limit].max()
    needed = [x[y >= goal].min(initial=np.inf) for x, y in curves]
    return needed[0] / needed[1]


def median(values):
    known = [value for value in values if not np.isnan(value)]
    return np.median(known) if known else np.nan


def paired(results, task, rival):
    """Return our results and a rival's, for the seeds that both have."""
    ours = results[task, "ours"]
    theirs = results[task, rival]
    return [(ours[seed], theirs[seed]) for seed in ours.keys() & theirs.keys()]


def print_scores(results, tasks):
    def scores(task, method):
        runs = results[task, method].values()
        return ", ".join(
            number(median(member_within(run, limit)[1] for run in runs), 4)
            for limit in COMPARED_LIMITS
        )

    methods = ["ours", *RIVALS]
    print_table(
        ["Table", *methods],
        [[task, *(scores(task, method) for method in methods)] for task in tasks],
        "Test score within 8 kB and 32 kB",
    )


def print_ratios(results, tasks):
    ratios = {
        (task, rival): [
            median(bytes_ratio(*pair, limit) for pair in paired(results, task, rival))
            for limit in COMPARED_LIMITS
        ]
        for task in tasks
        for rival in RIVALS
    }
    rows = [
        [task, *(", ".join(number(x, 1) for x in ratios[task, r]) for r in RIVALS)]
        for task in tasks
    ]
    overall = [median(x for task in tasks for x in ratios[task, r]) for r in RIVALS]
    rows.append(["median", *(number(value, 1) for value in overall)])
    title = "A rival's bytes over ours, for its score within 8 kB and 32 kB"
    print_table(["Table", *RIVALS], rows, title)


def print_best(results, tasks):
    rows = []
    n_met = 0
    for task in tasks:
        pairs = paired(results, task, PLAIN)
        gain = median(a["best"]["score"] - b["best"]["score"] for a, b in pairs)
        shrinkage = median(b["best"]["size"] / a["best"]["size"] for a, b in pairs)
        seconds = max((ours["seconds"] for ours, _ in pairs), default=np.nan)
        rows.append([task, number(gain, 4), number(shrinkage, 1), number(seconds, 1)])
        n_met += gain >= -TOLERANCE and shrinkage >= SHRINKAGE
    print_table(
        ["Table", "Our score less its", "Its pickle over ours", "Our longest run, s"],
        rows,
        "The best model of any size, against the plain search's",
    )
    print(
        f"Within {TOLERANCE} in 1/{SHRINKAGE} of the bytes: {n_met} of {len(tasks)}\n"
    )


def report(runs):
    for group, found in grouped(runs, "group").items():
        print(f"## {group}\n")
        for print_part in (print_scores, print_ratios, print_best):
            print_part(by_seed(found), list(grouped(found, "task")))


def plot(runs):
    """Draw each method's median test score under each limit, with a panel a table."""
    import matplotlib.pyplot as plt

    results = by_seed(runs)
    tasks = list(grouped(runs, "task"))
    n_rows = -(-len(tasks) // 2)
    figure, panels = plt.subplots(
        n_rows, 2, figsize=(8, 0.6 + 2.6 * n_rows), layout="constrained", squeeze=False
    )
    limits = 1000 * 2 ** np.arange(7)
    labels = {"ours": "compact models", **RIVALS}
    for task, axes in zip(tasks, panels.flat, strict=False):
        for (method, label), marker in zip(labels.items(), "os^v", strict=True):
            found = results[task, method].values()
            scores = [median(member_within(r, x)[1] for r in found) for x in limits]
            width = 2.5 if method == "ours" else 1.2
            axes.plot(limits, scores, marker=marker, ms=4, lw=width, label=label)
        axes.set(title=task, xscale="log", xlabel="limit, kB")
        axes.set_ylabel(f"test {SCORES[TABLES[task].score]}")
        axes.set_xticks(limits, limits // 1000)
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    handles = panels[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    return figure
