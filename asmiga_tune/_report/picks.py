"""The cards at the top of the page: what each rule picks, and what the search chose."""

import warnings
from functools import partial

from asmiga_tune._display.confidence import describe_near_limits
from asmiga_tune._display.text import one_line
from asmiga_tune._metrics.units import format_value
from asmiga_tune._report.report import Pick, best_of, one_se_title
from asmiga_tune._results.estimate import estimate, estimate_row
from asmiga_tune._results.front_view import candidate_of
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.refit_rule import as_refitted, choose_on_front
from asmiga_tune._results.selection import check_selection, choose_on_resample
from asmiga_tune._summary.summary import Member, Summary


def make_picks(summary: Summary, log: EvaluationLog) -> list[Pick]:
    """Return the rows that `fit_selected` would take. Each is described only once."""
    if not summary.members:
        return []
    picks: list[Pick] = []
    titles: dict[int, str] = {}
    for title, meaning, rule in _rules(summary):
        if rule == "one_se" and not summary.has_noise:
            meaning = "Not known: one split does not show the noise."
            picks.append(Pick(title, meaning, None))
            continue
        selection = check_selection(log.spec, log.n_splits, "select", rule)
        choose = partial(choose_on_front, selection)
        row = as_refitted(choose, log, log.spec.constraints)
        if row is None:
            meaning = "No model keeps the constraints once fitted on all the rows."
            return [Pick(title, meaning, None)]
        member = candidate_of(log, None, row)
        if row in titles:
            picks.append(Pick(title, meaning, member, same_as=titles[row]))
            continue
        titles[row] = title
        expected = []
        caveats = describe_near_limits(summary, member, "It")
        if (uncertainty := log.uncertainty) is not None:
            on_resample = partial(choose_on_resample, uncertainty, selection)
            found, caveats = estimate_row(uncertainty, row, on_resample)
            expected = found.in_words()
        picks.append(Pick(title, meaning, member, expected, caveats))
    if summary.chosen is not None and summary.chosen.index not in titles:
        picks.insert(0, _own_choice(summary, log, summary.chosen))
    return picks


def describe_outgrown(summary: Summary) -> list[str]:
    """Name the rows that no pick may be, although their means keep the constraints."""
    sentences = []
    for row in sorted(summary.refitted_costs or ()):
        for limit, cost in list(summary.outgrown(row).items())[:1]:
            value = format_value(cost, summary.spec.metrics[limit.name])
            text = (
                f"Row {row} is passed over: fitted on all the rows it has {value}, "
                f"which breaks {one_line(limit.text)}."
            )
            if summary.chosen is not None and summary.chosen.index == row:
                text += " As best_estimator_ it has only the rows it was measured with."
            sentences.append(text)
    return sentences


def _rules(summary: Summary) -> list[tuple[str, str, str | None]]:
    """Return the title, the meaning and the rule of each card."""
    first, *others = map(best_of, summary.spec.objective_metrics)
    if not others:
        return [("Best", f"The {first}.", None)]
    if len(summary.members) == 1 and not summary.outgrown(summary.members[0].index):
        return [("Best", "The only model of the front.", None)]
    title = one_se_title(summary.spec)
    noise = "the difference, on the same rows" if summary.is_paired else f"the {first}"
    bend = "Where the front bends most, or else its most balanced model."
    return [
        ("Best", f"The {first}.", None),
        ("Knee", bend, "knee"),
        (
            title[0].upper() + title[1:],
            f"Noise is one standard error of {noise}.",
            "one_se",
        ),
    ]


def _own_choice(summary: Summary, log: EvaluationLog, chosen: Member) -> Pick:
    expected = []
    caveats = describe_near_limits(summary, chosen, "It")
    if log.uncertainty and log.uncertainty.errors and summary.feasible[chosen.index]:
        # The search has already warned of whatever its `refit` may mislead in.
        with warnings.catch_warnings(action="ignore"):
            found, caveats = estimate(log, None)
        expected = found.in_words()
    meaning = "What the argument refit picked."
    return Pick("The search's choice", meaning, chosen, expected, caveats)
