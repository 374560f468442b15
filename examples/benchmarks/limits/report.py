"""The tables of the benchmark of limits."""

import numpy as np
from scipy.stats import sem

from ..markdown import print_table
from .tasks import TASKS

RULES = ("mean", "confidence", "bonferroni")


def holds(task, truth):
    return all(
        truth[name] >= bound if sign == ">=" else truth[name] <= bound
        for name, sign, bound in task.limits
    )


def held(runs, rule):
    """Say how often a rule's pick kept the limits, and how often it had no pick."""
    outcomes = [
        each[rule] and holds(TASKS[run.case.task], each[rule])
        for run in runs
        for each in run.result["repeats"]
        if rule in each
    ]
    picked = [outcome for outcome in outcomes if outcome is not None]
    n_missing = len(outcomes) - len(picked)
    share = f"{np.mean(picked):.0%}" if picked else "–"
    return f"{share} ({n_missing})" if n_missing else share


def first_objective(run):
    """Return each rule's mean, over the repeats in which all of them had a pick."""
    name = TASKS[run.case.task].objective
    rules = [rule for rule in RULES if rule in run.result["repeats"][0]]
    repeats = [r for r in run.result["repeats"] if all(r[rule] for rule in rules)]
    means = {rule: np.mean([each[rule][name] for each in repeats]) for rule in rules}
    texts = {
        k: f"{mean:.4f}" if mean < 1 else f"{mean:.1f}" for k, mean in means.items()
    }
    return [texts.get(rule, "–") for rule in RULES]


def estimates(run):
    """Yield each score's name, and its (truth, plain, value, low, high) by repeat."""
    repeats = [each for each in run.result["repeats"] if each["confidence"]]
    for name in repeats[0]["estimates"] if repeats else ():
        rows = [[r["confidence"][name], *r["estimates"][name]] for r in repeats]
        yield name, np.transpose(rows)


def print_estimates(runs):
    rows = []
    all_covered = []
    for run in runs:
        for name, (truth, plain, value, low, high) in estimates(run):
            task = TASKS[run.case.task]
            sign = -1 if name in task.own | task.gaps else 1
            before = sign * (plain - truth)
            after = sign * (value - truth)
            is_optimistic = before.mean() > 2 * sem(before)
            covered = (low <= truth) & (truth <= high)
            all_covered += covered.tolist()
            rows.append(
                [
                    run.case.task,
                    name,
                    f"{covered.mean():.0%}",
                    f"{before.mean():+.4f} ± {sem(before):.4f}",
                    f"{after.mean():+.4f}",
                    f"{1 - after.mean() / before.mean():.0%}" if is_optimistic else "",
                ]
            )
    rows.append(["all", "", f"{np.mean(all_covered):.0%}", "", "", ""])
    header = ["Task", "Score", "Covered", "Optimism", "Of the estimate", "Removed"]
    print_table(header, rows, "Estimates")


def report(runs):
    rows = [
        [
            run.case.task,
            round(np.mean([each["n_rows"] for each in run.result["repeats"]])),
            *(held([run], rule) for rule in RULES),
            TASKS[run.case.task].objective,
            *first_objective(run),
        ]
        for run in runs
    ]
    rows.append(["all", "", *(held(runs, rule) for rule in RULES), "", "", "", ""])
    header = ["Task", "Candidates", *(f"Held: {rule}" for rule in RULES)]
    print_table([*header, "First objective", *RULES], rows, "Limits")
    for run in runs:
        if fitted := [r["n_fitted"] for r in run.result["repeats"] if "n_fitted" in r]:
            print(
                f"The picks of {run.case.task} were fitted on {min(fitted):,} to "
                f"{max(fitted):,} of {TASKS[run.case.task].n_rows:,} rows.\n"
            )
    print_estimates(runs)
