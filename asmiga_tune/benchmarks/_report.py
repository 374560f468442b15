"""Summarise runs as the paper does: medians, Table II and Table III."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import wilcoxon

from asmiga_tune.benchmarks._registry import list_problems
from asmiga_tune.benchmarks._runs import (
    BUILTIN_FRONT,
    INDICATORS,
    FilePath,
    Run,
    read_runs,
)

Runs = FilePath | Iterable[Mapping[str, Any]]
# algorithm -> problem -> the lower quartile, median and upper quartile, by indicator
_Quartiles = dict[str, dict[str, np.ndarray]]
# algorithm -> problem -> the median of one indicator, signed so that less is better
_Losses = dict[str, dict[str, float]]

_SIGNIFICANCE = 0.05


def report_study(runs: Runs, rivals: Runs | None = None) -> str:
    """Summarise a study as Markdown tables, and compare its algorithms.

    For each budget, the report gives each indicator's median and interquartile range.
    Where several algorithms ran, it adds the paper's comparisons:

    - Table II, the number of problems on which each has the best median. A tie counts
      for all who share it, but an HV of 0 is never a win.
    - Table III, the one-tailed Wilcoxon signed-rank test that the first algorithm of
      `runs` is better than each other one, on their medians paired by problem.
    - The problems on which that first algorithm is beaten, and by which.

    Parameters
    ----------
    runs : list of dict, or path
        What `run_study` returned, or the CSV file that it wrote.
    rivals : list of dict, or path, optional
        Other algorithms' runs, scored on the same reference fronts, with the columns
        ``problem``, ``algorithm``, ``evaluations``, ``HV``, ``GD``, ``IGD`` and ``GS``.
        Only the problems and budgets of `runs` are used.

    Returns
    -------
    str
        The report.

    Examples
    --------
    >>> from asmiga_tune.benchmarks import run_study
    >>> report = report_study(run_study("ZDT1", n_evals=200, seeds=range(3)))
    >>> print(report.splitlines()[0])
    ## ASMiGA at 200 evaluations: median (interquartile range)
    """
    own = read_runs(runs)
    if not own:
        raise ValueError("runs is empty. Pass the result of run_study, or its file.")
    rival_runs = [] if rivals is None else read_runs(rivals)
    others = _matching(rival_runs, own)
    sections = list(_notes(own, others, compared=rivals is not None))
    known = {name.lower() for name in (*list_problems(), *(r["problem"] for r in own))}
    if unknown := {
        r["problem"] for r in rival_runs if r["problem"].lower() not in known
    }:
        sections.append(
            f"Note: the rivals' runs on {sorted(unknown)} are left out, since no "
            "problem has such a name."
        )
    for budget in sorted({run["evaluations"] for run in own}):
        ours = _quartiles(own, budget)
        theirs = _quartiles(others, budget)
        at_budget = f"at {budget:,} evaluations"
        for algorithm, by_problem in ours.items():
            title = f"## {algorithm} {at_budget}: median (interquartile range)"
            sections += [title, _median_table(by_problem)]
        if len(everyone := ours | theirs) > 1:
            sections += _comparison(everyone, at_budget)
    return "\n\n".join(sections)


def _matching(rivals: list[Run], own: list[Run]) -> list[Run]:
    """Keep the rivals' runs that have a counterpart, under its spelling."""
    spellings = {run["algorithm"].lower(): run["algorithm"] for run in rivals[::-1]}
    if shared := [r["algorithm"] for r in own if r["algorithm"].lower() in spellings]:
        raise ValueError(
            f"rivals and runs both hold {min(shared)!r}. Rename it in one of them."
        )
    names = {(r["problem"].lower(), r["evaluations"]): r["problem"] for r in own}
    return [
        run | {"problem": name, "algorithm": spellings[run["algorithm"].lower()]}
        for run in rivals
        if (name := names.get((run["problem"].lower(), run["evaluations"])))
    ]


def _notes(own: list[Run], others: list[Run], compared: bool) -> Iterator[str]:
    """Refuse runs that cannot be compared, and point out those that may not be."""
    fronts: dict[str, str] = {}
    for run in own + others:
        label = run.get("front")
        if label and fronts.setdefault(run["problem"], label) != label:
            raise ValueError(
                f"The runs on {run['problem']} were scored on different reference "
                f"fronts, {fronts[run['problem']]} and {label}, so they cannot be "
                "compared. Give every study the same fronts."
            )
    if compared and not others:
        yield "Note: the rivals have no runs on these problems at these budgets."
    if BUILTIN_FRONT in fronts.values() and not all("front" in r for r in others):
        yield (
            "Note: these runs were scored on the built-in fronts, and the rivals do "
            "not say which they used. The comparison holds only if they are the same."
        )


def _quartiles(runs: list[Run], budget: int) -> _Quartiles:
    scores = defaultdict(list)
    for run in runs:
        if run["evaluations"] == budget:
            row = [run[indicator] for indicator in INDICATORS]
            scores[run["algorithm"], run["problem"]].append(row)
    quartiles: _Quartiles = defaultdict(dict)
    for (algorithm, problem), rows in scores.items():
        quartiles[algorithm][problem] = np.percentile(rows, [25, 50, 75], axis=0).T
    return dict(quartiles)


def _median_table(by_problem: dict[str, np.ndarray]) -> str:
    rows = [["Problem", *INDICATORS]]
    for problem, quartiles in by_problem.items():
        cells = [
            f"{median:{'.4f' if name in ('HV', 'GS') else '.2e'}} ({high - low:.1e})"
            for name, (low, median, high) in zip(INDICATORS, quartiles, strict=True)
        ]
        rows.append([problem, *cells])
    return _table(rows)


def _comparison(quartiles: _Quartiles, at_budget: str) -> list[str]:
    subject, *rivals = quartiles
    wins = [["Algorithm", "Problems"]]
    wins += [[name, str(len(problems))] for name, problems in quartiles.items()]
    tests = [["Rival"], *([rival] for rival in rivals)]
    defeats = [["Problem"], *([problem] for problem in quartiles[subject])]
    for column, indicator in enumerate(INDICATORS):
        sign = -1 if indicator == "HV" else 1
        losses = {
            name: {problem: sign * q[column, 1] for problem, q in problems.items()}
            for name, problems in quartiles.items()
        }
        winners = _winners(losses, zero_can_win=indicator != "HV")
        for table in (wins, tests, defeats):
            table[0].append(indicator)
        for row in wins[1:]:
            row.append(str(sum(row[0] in names for names in winners.values())))
        for row in tests[1:]:
            row.append(_signed_rank_test(losses[subject], losses[row[0]]))
        for row in defeats[1:]:
            row.append("" if subject in winners[row[0]] else ", ".join(winners[row[0]]))
    sections = [
        f"## Problems with the best median {at_budget}",
        _table(wins),
        f"## Wilcoxon test that {subject} is better {at_budget}: p, and * if below "
        f"{_SIGNIFICANCE}",
        _table(tests),
    ]
    if len(defeats := [row for row in defeats if any(row[1:])]) > 1:
        sections += [f"## Who beats {subject} {at_budget}", _table(defeats)]
    return sections


def _winners(losses: _Losses, zero_can_win: bool) -> dict[str, list[str]]:
    winners = {}
    for problem in {problem for problems in losses.values() for problem in problems}:
        entries = {name: of[problem] for name, of in losses.items() if problem in of}
        best = min(entries.values())
        is_contest = len(entries) > 1 and (zero_can_win or best != 0)
        winners[problem] = [n for n in entries if is_contest and entries[n] == best]
    return winners


def _signed_rank_test(ours: dict[str, float], theirs: dict[str, float]) -> str:
    leads = [theirs[problem] - ours[problem] for problem in ours if problem in theirs]
    leads = [lead for lead in leads if lead != 0]
    if not leads:
        return "-"
    p = wilcoxon(leads, alternative="greater").pvalue
    return f"{p:.2g}{' *' if p < _SIGNIFICANCE else ''}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    header, *body = rows
    rule = ["-" * width for width in widths]
    return "\n".join(
        "| " + " | ".join(map(str.ljust, row, widths)) + " |"
        for row in (header, rule, *body)
    )
