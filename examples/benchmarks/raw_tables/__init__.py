"""A minute on a raw frame, against FLAML and a search of skrub's tabular_pipeline."""

import numpy as np

from ..large.report import TOLERANCE
from ..markdown import number, print_table
from ..store import OURS, Case, grouped
from . import methods
from .frames import GROUPS

METHODS = {"flaml": methods.flaml, "skrub": methods.skrub, "ours": methods.ours}
CASES = [
    Case(task, method, seed, OURS if method == "ours" else method, group)
    for seed in range(3)
    for group, frames in GROUPS.items()
    for task in frames
    for method in METHODS
]


def run(case):
    return METHODS[case.method](case.task, case.seed)


def median(runs, model, field):
    """Return the median over the seeds, or NaN unless each has such a model."""
    values = [run.result.get(model, {}).get(field, np.nan) for run in runs]
    return np.median(values) if values else np.nan


def describe(runs, model):
    score = median(runs, model, "score")
    if np.isnan(score):
        return "none" if runs else "–"
    seconds = np.median([run.result["seconds"] for run in runs])
    text = f"{number(score, 4)}, {median(runs, model, 'size') / 1000:,.0f} kB"
    return f"{text}, {seconds:.0f} s ({len(runs)})" if model == "best" else text


def report(runs):
    for group, found in grouped(runs, "group").items():
        rows = []
        is_level = []
        for task, of_task in grouped(found, "task").items():
            by_method = dict.fromkeys(METHODS, ()) | grouped(of_task, "method")
            best = [describe(made, "best") for made in by_method.values()]
            small = [describe(by_method[name], "small") for name in ("skrub", "ours")]
            rows.append([task, *best, *small])
            *rivals, ours = (median(r, "best", "score") for r in by_method.values())
            if all(by_method.values()):
                is_level.append(ours >= np.nanmax(rivals) - TOLERANCE)
        print_table(
            ["Frame", *METHODS, "skrub, 100 kB", "ours, 100 kB"],
            rows,
            f"{group}: medians of the test score, the pickle and the time (seeds)",
        )
        count = f"{sum(is_level)} of {len(is_level)}"
        print(f"- Within {TOLERANCE} of the better rival, or better: {count} frames\n")
