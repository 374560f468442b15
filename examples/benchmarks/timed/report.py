"""Print the tables of the timed benchmark from the cached runs, and plot regret.

python examples/benchmarks/timed/report.py held-out --plot regret_by_time.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import runs
from results import KINDS, Results
from scipy.stats import gmean
from shared import tables
from timed_tasks import HALVES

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
    return "not reached" if np.isinf(value) else tables.number(value)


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


def print_table(title, header, rows):
    print(f"### {title}\n")
    tables.print_table(header, rows)


def print_runs(results, labels, n_seeds):
    """Say what the figures rest on, and what is missing."""

    def describe(r, label):
        if not (found := r.runs.get(label)):
            return "missing"
        fitted = np.median([run.fitted[: run.n_known(r.budget)].sum() for run in found])
        rows = np.median([run.n_known(r.budget) for run in found])
        speed = np.median([run.reference for run in found])
        speed /= np.median([run.reference for run in r.runs["tpe"]])
        return f"{len(found)}; {fitted:.0f} / {rows:.0f}; {speed:.2f}"

    print_table(
        "Runs: seeds; candidates fitted / rows; the reference fit's time against TPE's",
        ["Task", "T", *labels],
        [
            [r.name, f"{r.budget:.1f} s", *(describe(r, label) for label in labels)]
            for r in results
        ],
    )
    for label in labels:
        if not any(label in r.runs for r in results):
            print(f"- {label} has no runs.")
            continue
        for at in ("T/4", "T"):
            counts = {r.name: len(r.reaching(label, TIMES[at])) for r in results}
            if short := [f"{name} {n}" for name, n in counts.items() if n < n_seeds]:
                print(f"- {label} has under {n_seeds} seeds at {at}:", ", ".join(short))
    print()


def print_to_match(results, labels):
    def describe(r, label):
        if np.isinf(share := r.to_match(label)):
            return f"over {r.horizon(label) / r.budget:.2f}"
        return number(share)

    shares = [[r.to_match(label) for r in results] for label in labels]
    worst = [np.fmax.reduce(column) for column in shares]
    print_table(
        "Share of T to match TPE's regret at T",
        ["Task", *labels],
        [
            *([r.name, *(describe(r, label) for label in labels)] for r in results),
            ["Median task", *(summarise(column, np.median) for column in shares)],
            ["Worst task", *map(number, worst)],
        ],
    )


def print_summary(results, labels, title, summary):
    rows = [
        [
            f"{at}, {kind}",
            *(
                summarise([r.ratio(label, TIMES[at], kind) for r in results], summary)
                for label in labels
            ),
        ]
        for at, kind in FIGURES
    ]
    print_table(f"Regret against TPE's at T: {title}", ["At", *labels], rows)


def features(task):
    found = {
        "three objectives": len(task.objectives) == 3,
        "constraint": task.limits,
        f"{task.n_folds} folds": task.n_folds > 1,
    }
    return ", ".join(name for name, present in found.items() if present)


def against_rivals(r, label, share, kind):
    """Say whether a label's regret is below every rival's at the same time."""
    if np.isnan(own := r.regret(label, share, kind)):
        return "–"
    rivals = {name: r.regret(name, share, kind) for name in RIVALS if name != label}
    if unbeaten := [name for name, regret in rivals.items() if regret <= own]:
        return f"no: {', '.join(unbeaten)}"
    missing = [name for name, regret in rivals.items() if np.isnan(regret)]
    return f"unknown: no {', '.join(missing)}" if missing else "yes"


def print_tasks(results, labels, kind):
    ours = [label for label in labels if label not in RIVALS]
    rows = [
        [
            r.name,
            features(r.task),
            f"{r.regret('tpe', 1, kind):.1%}",
            at,
            *(number(r.ratio(label, TIMES[at], kind)) for label in labels),
            *(against_rivals(r, label, TIMES[at], kind) for label in ours),
        ]
        for r in results
        for at in ("T/4", "T")
    ]
    verdicts = [f"{label} below every rival" for label in ours]
    header = ["Task", "Has", "TPE's regret at T", "At", *labels, *verdicts]
    print_table(f"Regret against TPE's at T, by task: {kind}", header, rows)


def plot_regret(results, labels, title, path):
    figure, ax = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    shares = np.unique([*np.geomspace(0.02, 1, 60), *TIMES.values()])
    colors = dict(zip(RIVALS, ["0.55", "C2", "C1", "C0"], strict=True))
    spare = ["black", "C3", "C4", "C5", "C6", "C8", "C9"]
    for k, label in enumerate(label for label in labels if label not in RIVALS):
        colors[label] = spare[k % len(spare)]
    for label in labels:
        ratios = np.array([[r.ratio(label, s) for s in shares] for r in results])
        # A line stops where any task lacks runs, so that all lines share their tasks.
        if np.isnan(line := gmean(ratios)).all():
            print(f"{label} is not drawn, since it lacks a task.")
            continue
        width = 1.5 if label in RIVALS else 2.6
        name = NAMES.get(label, label)
        ax.plot(shares, line, color=colors[label], lw=width, label=name)
        if len(results) > 1:
            others = [gmean(np.delete(ratios, k, 0)) for k in range(len(results))]
            band = np.min(others, axis=0), np.max(others, axis=0)
            ax.fill_between(shares, *band, color=colors[label], alpha=0.12, lw=0)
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
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("labels", nargs="*", help="by default, all that are cached")
    parser.add_argument("--cache", default=runs.CACHE, help="the folder of the runs")
    parser.add_argument("--seeds", type=int, default=5, help="how many are expected")
    parser.add_argument("--brief", action="store_true", help="fewer tables by task")
    parser.add_argument("--plot", help="where to save the plot of regret")
    args = parser.parse_args()
    results = []
    for name, task in HALVES[args.half].items():
        if (cache := runs.Cache(args.cache, name)).load("tpe"):
            results.append(Results(cache, task))
        else:
            print(f"{name} is left out, since TPE has not run on it.")
    if not results:
        parser.error(f"{args.cache} has no runs of TPE on the {args.half} tasks")
    cached = sorted({label for r in results for label in r.runs})
    labels = args.labels or list(dict.fromkeys([*RIVALS, *cached]))

    title = f"{len(results)} {args.half} tasks"
    print(f"## {title}\n\nBrackets hold the range when any one task is left out.\n")
    print_runs(results, labels, args.seeds)
    print_to_match(results, labels)
    print_summary(results, labels, "geometric mean", gmean)
    print_summary(results, labels, "median task", np.median)
    for kind in KINDS[:1] if args.brief else KINDS:
        print_tasks(results, labels, kind)
    if args.plot:
        title += ": geometric mean, and its range without any one task"
        plot_regret(results, labels, title, args.plot)


if __name__ == "__main__":
    main()
