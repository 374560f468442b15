"""The tables of the large-table benchmark. Every figure is a median over the seeds."""

from collections import defaultdict

import numpy as np

from ..markdown import number, print_table
from ..store import grouped
from .methods import SIZE_LIMITS

METHODS = ["untuned", "flaml_30", "flaml_120", "tpe_120", "ours_30"]
LIMITS = [name for name in SIZE_LIMITS if name != "best"]
# Scores that differ by less than this count as level with FLAML's.
TOLERANCE = 0.002


class Scores:
    """The test scores of one group of tables."""

    def __init__(self, runs):
        self.tasks = list(dict.fromkeys(run.case.task for run in runs))
        self.results = defaultdict(list)
        for run in runs:
            self.results[run.case.task, run.case.method].append(run.result)

    def median(self, task, method, limit="best"):
        """Return NaN if the method has not run, and -inf if it met no such limit."""
        scores = []
        for result in self.results[task, method]:
            model = result["models"].get(limit)
            is_within = model is not None and model["size"] <= SIZE_LIMITS[limit]
            scores.append(model["score"] if is_within else -np.inf)
        return np.median(scores) if scores else np.nan

    def text(self, task, method, limit="best"):
        score = self.median(task, method, limit)
        return "none" if np.isinf(score) else number(score, 4)

    def count_level(self, rival, limits, tolerance):
        """Say in how many cases ours is at least the rival's, less the tolerance."""
        pairs = [
            (self.median(task, "ours_30", limit), self.median(task, rival, limit))
            for task in self.tasks
            for limit in limits
        ]
        known = [pair for pair in pairs if not np.isnan(pair).any()]
        level = [np.isfinite(a) and a >= b - tolerance for a, b in known]
        return f"{sum(level)} of {len(level)}"


def describe_runs(results):
    if not results:
        return "–"
    seconds = [result["seconds"] for result in results]
    text = f"{len(results)}; {np.median(seconds):.1f} ({max(seconds):.1f}) s"
    for count in ("trials", "fits", "rows"):
        if count in results[0]:
            text += f"; {np.median([r[count] for r in results]):.0f} {count}"
    return text


def print_group(scores):
    tasks = scores.tasks
    print_table(
        ["Table", *METHODS],
        [[task, *(scores.text(task, method) for method in METHODS)] for task in tasks],
        "Test score of the best model",
    )
    columns = [(method, limit) for limit in LIMITS for method in ("tpe_120", "ours_30")]
    print_table(
        ["Table", *(f"{method}, {limit}" for method, limit in columns)],
        [[task, *(scores.text(task, *column) for column in columns)] for task in tasks],
        "Test score of the best model under a size",
    )
    print_table(
        ["Table", *METHODS],
        [[t, *(describe_runs(scores.results[t, m]) for m in METHODS)] for t in tasks],
        "Seeds; median (longest) wall time; work done",
    )
    for rival in ("flaml_120", "flaml_30"):
        count = scores.count_level(rival, ["best"], TOLERANCE)
        print(f"- Within {TOLERANCE} of {rival}, or better: {count} tables")
    count = scores.count_level("tpe_120", LIMITS, 0)
    print(f"- At least tpe_120's score under a size: {count} cases\n")


def report(runs):
    for group, found in grouped(runs, "group").items():
        print(f"## {group}\n")
        print_group(Scores(found))
