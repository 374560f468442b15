"""The tables of the benchmark per second, and its plot of regret."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gmean

from .. import markdown
from ..markdown import print_table
from ..store import grouped
from .results import KINDS, Results
from .tasks import TASKS

NAMES = {
    "random": "RandomizedSearchCV",
    "flaml": "FLAML (CFO)",
    "tpe": "Optuna TPE",
    "guided": 'strategy="guided"',
    "frugal": 'strategy="frugal"',
}
RIVALS = ["random", "flaml", "tpe", "guided"]
TIMES = {"T/10": 0.1, "T/4": 0.25, "T": 1.0}
FIGURES = [("T/10", KINDS[0]), *((at, kind) for at in ("T/4", "T") for kind in KINDS)]


def number(value):
    return "not reached" if np.isinf(value) else markdown.number(value)


def without_each(values, summary):
    """Return the least and the greatest summary when one task is left out."""
    others = [summary(np.delete(values, k), axis=0) for k in range(len(values))]
    return min(others), max(others)


def summarise(values, summary):
    """Describe a figure over the tasks that have it, with its leave-one-out range."""
    known = np.array([value for value in values if not np.isnan(value)])
    if not len(known):
        return "–"
    text = number(summary(known))
    if len(known) > 1:
        text += " ({} to {})".format(*map(number, without_each(known, summary)))
    if len(known) < len(values):
        text += f", {len(known)} of {len(values)} tasks"
    return text


def print_runs(results, methods):
    def describe(r, method):
        if not (found := r.runs.get(method)):
            return "missing"
        fitted = np.median([run.n_fitted for run in found])
        rows = np.median([run.n_rows for run in found])
        rate = np.median([run.rate for run in found])
        return f"{len(found)}; {fitted:.0f} / {rows:.0f}; {rate:.2f}"

    print_table(
        ["Task", "T", *methods],
        [
            [r.name, f"{r.budget:.1f} s", *(describe(r, method) for method in methods)]
            for r in results
        ],
        "Seeds; candidates fitted / rows; the rate of the clock",
    )


def print_to_match(results, methods):
    def describe(r, method):
        if np.isinf(share := r.to_match(method)):
            return f"over {r.horizon(method) / r.budget:.2f}"
        return number(share)

    shares = [[r.to_match(method) for r in results] for method in methods]
    worst = [np.fmax.reduce(column) for column in shares]
    print_table(
        ["Task", *methods],
        [
            *([r.name, *(describe(r, method) for method in methods)] for r in results),
            ["Median task", *(summarise(column, np.median) for column in shares)],
            ["Worst task", *map(number, worst)],
        ],
        "Share of T to match TPE's regret at T",
    )


def print_summary(results, methods, title, summary):
    rows = [
        [
            f"{at}, {kind}",
            *(
                summarise([r.ratio(method, TIMES[at], kind) for r in results], summary)
                for method in methods
            ),
        ]
        for at, kind in FIGURES
    ]
    print_table(["At", *methods], rows, f"Regret against TPE's at T: {title}")


def features(task):
    found = {
        "three objectives": len(task.objectives) == 3,
        "constraint": task.limits,
        f"{task.n_folds} folds": task.n_folds > 1,
    }
    return ", ".join(name for name, present in found.items() if present)


def against_rivals(r, method, share, kind):
    """Say whether a method's regret is below every rival's at the same time."""
    if np.isnan(own := r.regret(method, share, kind)):
        return "–"
    rivals = {name: r.regret(name, share, kind) for name in RIVALS}
    if unbeaten := [name for name, regret in rivals.items() if regret <= own]:
        return f"no: {', '.join(unbeaten)}"
    missing = [name for name, regret in rivals.items() if np.isnan(regret)]
    return f"unknown: no {', '.join(missing)}" if missing else "yes"


def print_tasks(results, methods, kind):
    ours = [method for method in methods if method not in RIVALS]
    rows = [
        [
            r.name,
            features(r.task),
            f"{r.regret('tpe', 1, kind):.1%}",
            at,
            *(number(r.ratio(method, TIMES[at], kind)) for method in methods),
            *(against_rivals(r, method, TIMES[at], kind) for method in ours),
        ]
        for r in results
        for at in ("T/4", "T")
    ]
    verdicts = [f"{method} below every rival" for method in ours]
    header = ["Task", "Has", "TPE's regret at T", "At", *methods, *verdicts]
    print_table(header, rows, f"Regret against TPE's at T, by task: {kind}")


def plot_regret(ax, results, methods, title):
    shares = np.unique([*np.geomspace(0.02, 1, 60), *TIMES.values()])
    colors = dict(zip(NAMES, ["0.55", "C2", "C1", "C0", "black"], strict=True))
    for method in methods:
        ratios = np.array([[r.ratio(method, s) for s in shares] for r in results])
        # A line stops where any task lacks runs, so that all lines share their tasks.
        if np.isnan(line := gmean(ratios)).all():
            print(f"{method} is not drawn, since it lacks a task.")
            continue
        width = 1.5 if method in RIVALS else 2.6
        ax.plot(shares, line, color=colors[method], lw=width, label=NAMES[method])
        if len(results) > 1:
            others = [gmean(np.delete(ratios, k, 0)) for k in range(len(results))]
            band = np.min(others, axis=0), np.max(others, axis=0)
            ax.fill_between(shares, *band, color=colors[method], alpha=0.12, lw=0)
    ax.axhline(1, color="0.4", ls=":", lw=1)
    ax.set(xscale="log", yscale="log", xlim=(shares[0], 1), title=title)
    ax.set_xlabel("Processor time (T: Optuna TPE's time for 100 candidates)")
    ax.set_ylabel("Regret, as a multiple of TPE's at T")
    ax.minorticks_off()
    ax.set_xticks([1 / n for n in (50, 20, 10, 4, 2, 1)])
    ax.set_xticklabels(["T/50", "T/20", "T/10", "T/4", "T/2", "T"])
    low, high = ax.get_ylim()
    levels = [y for y in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50) if low <= y <= high]
    ax.set_yticks(levels, [f"{level:g}" for level in levels])
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper right")


def by_group(runs):
    """Yield each group's title, its tasks' results, and the methods that have run."""
    for group, found in grouped(runs, "group").items():
        by_task = grouped(found, "task")
        results = [Results(name, TASKS[name], by_task[name]) for name in by_task]
        if lacking := [r.name for r in results if "tpe" not in r.runs]:
            raise SystemExit(f"Run tpe on {', '.join(lacking)} first.")
        methods = [method for method in NAMES if method in grouped(found, "method")]
        yield f"{len(results)} {group} tasks", results, methods


def report(runs):
    for title, results, methods in by_group(runs):
        print(f"## {title}\n\nBrackets hold the range when any one task is left out.\n")
        print_runs(results, methods)
        print_to_match(results, methods)
        print_summary(results, methods, "geometric mean", gmean)
        print_summary(results, methods, "median task", np.median)
        for kind in KINDS:
            print_tasks(results, methods, kind)


def plot(runs):
    groups = list(by_group(runs))
    figure = Figure(figsize=(7.5 * len(groups), 4.4), layout="constrained")
    (axes,) = figure.subplots(1, len(groups), squeeze=False)
    for ax, (title, results, methods) in zip(axes, groups, strict=True):
        title += ": geometric mean, and its range without any one task"
        plot_regret(ax, results, methods, title)
    return figure
