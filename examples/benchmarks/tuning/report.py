"""The tables of the benchmark per candidate, and its plot of regret."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gmean

from ..markdown import number, print_table
from ..store import grouped
from .regret import LEAST_REGRET, Yardstick, losses
from .tasks import TASKS

LABELS = {
    "random": "`RandomizedSearchCV`",
    "nsga2": "Optuna NSGA-II",
    "tpe": "Optuna TPE",
    "gp": "Optuna GP",
    "asmiga": '`strategy="asmiga"`',
    "guided": '`strategy="guided"`',
    "pending": "guided, 8 pending",
}
N_CANDIDATES = 100


class Results:
    """All the runs of one task."""

    def __init__(self, name, runs):
        self.name = name
        self.task = TASKS[name]
        self.runs = {
            method: [np.array(run.result["rows"]) for run in found]
            for method, found in grouped(runs, "method").items()
        }
        every_run = [rows for runs in self.runs.values() for rows in runs]
        self.yardstick = Yardstick(self.task, every_run)

    def reached(self, method):
        """Return how many candidates all the method's runs have."""
        return min(map(len, self.runs.get(method, [])), default=0)

    def regret(self, method, n=N_CANDIDATES, top_end=False):
        if self.reached(method) < n:
            return np.nan
        regrets = [
            self.yardstick.regret(rows[:n], top_end) for rows in self.runs[method]
        ]
        return max(np.median(regrets), LEAST_REGRET)

    def ratio(self, method, n=N_CANDIDATES, top_end=False):
        return self.regret(method, n, top_end) / self.regret("tpe", n, top_end)

    def to_match(self, method):
        """Return the fewest candidates whose regret is no more than TPE's at 100."""
        target = self.regret("tpe")
        budgets = range(1, self.reached(method) + 1)
        return next((n for n in budgets if self.regret(method, n) <= target), np.inf)

    def best_score(self, method):
        runs = self.runs[method]
        return -np.median(
            [losses(self.task, rows[:N_CANDIDATES])[:, 0].min() for rows in runs]
        )


def count(value):
    return f"{value:g}" if np.isfinite(value) else "not reached"


def print_summary(results, methods):
    limited = [r for r in results if r.task.limits]
    three = [r for r in results if len(r.task.objectives) == 3]
    columns = {
        "Regret": (results, {}),
        "Top end": (results, {"top_end": True}),
        "At 30": (results, {"n": 30}),
        "Constrained": (limited, {}),
        "Three objectives": (three, {}),
    }
    rows = [
        [
            LABELS[method],
            *(
                number(gmean([r.ratio(method, **options) for r in tasks] or np.nan))
                for tasks, options in columns.values()
            ),
            number(np.median([r.ratio(method) for r in results])),
            number(max(r.ratio(method) for r in results)),
            count(np.median([r.to_match(method) for r in results])),
        ]
        for method in methods
    ]
    last = ["Median task", "Worst task", "To match TPE's 100"]
    print_table(["Method", *columns, *last], rows)


def print_tasks(results, methods):
    others = [method for method in methods if method != "tpe"]
    rows = [
        [
            r.name,
            f"{r.regret('tpe'):.1%}",
            *(number(r.ratio(method)) for method in others),
            " / ".join(f"{r.regret(m, top_end=True):.0%}" for m in ("guided", "tpe")),
            count(r.to_match("guided")),
            f"{r.best_score('guided'):.4f} / {r.best_score('tpe'):.4f}",
        ]
        for r in results
    ]
    ours = ["Top end, guided / TPE", "To match", "Best score, guided / TPE"]
    print_table(["Task", "TPE's regret", *others, *ours], rows)


def plot_regret(ax, title, results, methods):
    for method in methods:
        budgets = np.unique(np.geomspace(10, N_CANDIDATES, 30).round().astype(int))
        regrets = [gmean([r.regret(method, n) for r in results]) for n in budgets]
        style = {"color": f"C{list(LABELS).index(method)}", "lw": 1.4}
        if method == "guided":
            style = {"color": "black", "lw": 2.6}
        ax.plot(budgets, regrets, label=LABELS[method].replace("`", ""), **style)
    ax.axhline(gmean([r.regret("tpe") for r in results]), color="0.6", ls=":", lw=1)
    ax.set(title=title, xlabel="Candidates evaluated", xscale="log", yscale="log")
    ax.minorticks_off()
    ticks = [10, 20, 30, 50, 100]
    ax.set_xticks(ticks, map(str, ticks))
    ax.spines[["top", "right"]].set_visible(False)


def by_group(runs):
    """Yield each group's name, its tasks' results, and the methods that all have."""
    for group, found in grouped(runs, "group").items():
        names = grouped(found, "task")
        results = [Results(*item) for item in names.items()]
        methods = [m for m in LABELS if all(m in r.runs for r in results)]
        if not {"tpe", "guided"} <= set(methods):
            raise SystemExit(f"Run both tpe and guided on {', '.join(names)} first.")
        yield group, results, methods


def report(runs):
    for group, results, methods in by_group(runs):
        seeds = {m: min(len(r.runs[m]) for r in results) for m in methods}
        print(f"## {group}, seeds: {seeds}\n")
        print_summary(results, methods)
        print_tasks(results, methods)


def plot(runs):
    groups = list(by_group(runs))
    figure = Figure(figsize=(2 + 4.5 * len(groups), 4.2), layout="constrained")
    (axes,) = figure.subplots(1, len(groups), sharey=True, squeeze=False)
    for ax, (group, results, methods) in zip(axes, groups, strict=True):
        drawn = [method for method in methods if method != "pending"]
        plot_regret(ax, f"{len(results)} {group} tasks", results, drawn)
    levels = [0.02, 0.03, 0.05, 0.1, 0.2, 0.3]
    axes[0].set_yticks(levels, [f"{level:.0%}" for level in levels])
    axes[0].set_ylabel("Regret (dotted: TPE after 100)")
    axes[0].legend(frameon=False, loc="lower left")
    return figure
