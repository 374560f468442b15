"""Print the tables of the tuning benchmark from the cached runs, and plot regret.

python examples/benchmarks/tuning/report.py --plot docs/images/tuning_regret.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from regret import Yardstick, losses
from run import CACHE, HALVES, METHODS
from scipy.stats import gmean
from tables import number, print_table

LABELS = {
    "random": "`RandomizedSearchCV`",
    "nsga2": "Optuna NSGA-II",
    "tpe": "Optuna TPE",
    "gp": "Optuna GP",
    "asmiga": '`strategy="asmiga"`',
    "guided": '`strategy="guided"`',
    "pending": "guided, 8 pending",
}
BUDGET = 100
# A ratio to a regret of zero would swamp every mean.
LEAST_REGRET = 1e-4


class Results:
    """All cached runs of one task."""

    def __init__(self, name, task):
        self.name, self.task = name, task
        self.runs = {
            method: [np.load(path) for path in sorted(paths)]
            for method in METHODS
            if (paths := list((CACHE / name).glob(f"{method}-*.npy")))
        }
        every_run = [rows for runs in self.runs.values() for rows in runs]
        self.yardstick = Yardstick(task, every_run)

    def reached(self, method):
        """Return how many candidates all the method's runs have."""
        return min(map(len, self.runs.get(method, [])), default=0)

    def regret(self, method, n=BUDGET, top_end=False):
        if self.reached(method) < n:
            return np.nan
        regrets = [
            self.yardstick.regret(rows[:n], top_end) for rows in self.runs[method]
        ]
        return max(np.median(regrets), LEAST_REGRET)

    def ratio(self, method, n=BUDGET, top_end=False):
        return self.regret(method, n, top_end) / self.regret("tpe", n, top_end)

    def to_match(self, method):
        """Return the fewest candidates whose regret is no more than TPE's at 100."""
        target = self.regret("tpe")
        budgets = range(1, self.reached(method) + 1)
        return next((n for n in budgets if self.regret(method, n) <= target), np.inf)

    def best_score(self, method):
        runs = self.runs[method]
        return -np.median(
            [losses(self.task, rows[:BUDGET])[:, 0].min() for rows in runs]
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
        "At 300": (results, {"n": 300}),
        "Constrained": (limited, {}),
        "Three objectives": (three, {}),
    }
    rows = [
        [
            LABELS[method],
            *(
                number(gmean([r.ratio(method, **options) for r in tasks]))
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
        last = min(r.reached(method) for r in results)
        budgets = np.unique([*np.geomspace(10, last, 30).round().astype(int), BUDGET])
        regrets = [gmean([r.regret(method, n) for r in results]) for n in budgets]
        style = {"color": f"C{METHODS.index(method)}", "lw": 1.4}
        if method == "guided":
            style = {"color": "black", "lw": 2.6}
        ax.plot(budgets, regrets, label=LABELS[method].replace("`", ""), **style)
    ax.axhline(gmean([r.regret("tpe") for r in results]), color="0.6", ls=":", lw=1)
    ax.set(title=title, xlabel="Candidates evaluated", xscale="log", yscale="log")
    ax.minorticks_off()
    ticks = [n for n in (10, 20, 30, 50, 100, 200, 300) if n <= ax.get_xlim()[1]]
    ax.set_xticks(ticks, map(str, ticks))
    ax.spines[["top", "right"]].set_visible(False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="where to save the plot of regret")
    args = parser.parse_args()
    halves = [
        half
        for half in ("held-out", "development")
        if all(list((CACHE / name).glob("tpe-*.npy")) for name in HALVES[half])
    ]
    if not halves:
        parser.error("no half has runs of TPE on all its tasks; use run.py first")
    size = 2 + 4.5 * len(halves), 4.2
    figure = plt.figure(figsize=size, layout="constrained")
    (axes,) = figure.subplots(1, len(halves), sharey=True, squeeze=False)
    for ax, half in zip(axes, halves, strict=True):
        results = [Results(name, task) for name, task in HALVES[half].items()]
        methods = [m for m in LABELS if all(r.reached(m) >= BUDGET for r in results)]
        seeds = {m: min(len(r.runs[m]) for r in results) for m in methods}
        print(f"## {half}, seeds: {seeds}\n")
        print_summary(results, methods)
        print_tasks(results, methods)
        drawn = [method for method in methods if method != "pending"]
        plot_regret(ax, f"{len(results)} {half} tasks", results, drawn)
    levels = [0.02, 0.03, 0.05, 0.1, 0.2, 0.3]
    axes[0].set_yticks(levels, [f"{level:.0%}" for level in levels])
    axes[0].set_ylabel("Regret (dotted: TPE after 100)")
    axes[0].legend(frameon=False, loc="lower left")
    if args.plot:
        figure.savefig(args.plot, dpi=130)


if __name__ == "__main__":
    main()
