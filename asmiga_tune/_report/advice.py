"""What to do next, where the results show it."""

from collections.abc import Mapping, Sequence

import numpy as np

from asmiga_tune._display.confidence import explain_shortfall
from asmiga_tune._display.text import format_parameter, one_line
from asmiga_tune._results.design import Branch, branch_of
from asmiga_tune._summary.summary import Importance, Summary

_MANY_FAILURES = 0.1
_STILL_IMPROVING = 0.02
_LEAST_FITS = 8
# The share of a range that counts as its edge, and of variance that matters.
_EDGE, _MATTERS = 0.04, 0.05
_LEAST_VALUES = 3


def give_advice(
    summary: Summary,
    space: Sequence[Branch] | None,
    importances: Mapping[str, Importance],
    n_failed: int,
) -> list[str]:
    """Return a sentence or two for each finding. `space` is None if it is not known."""
    advice = []
    curves = summary.convergence
    n_fitted = len(curves.by_fit)
    if not summary.members and summary.infeasible.any():
        advice.append(
            "No candidate is feasible. Loosen the constraints, widen the space or "
            "search longer. The candidate that came closest is selected below."
        )
        if why := explain_shortfall(summary.uncertainty):
            advice.append(why)
    if n_failed >= _MANY_FAILURES * n_fitted:
        advice.append(
            f"{n_failed} of {n_fitted} candidates failed. Their messages are under "
            "Failures. Remove the values that cause them, so that no time goes to them."
        )
    if n_fitted >= _LEAST_FITS and curves.recent_gain > _STILL_IMPROVING:
        advice.append(
            f"The search was still improving: {curves.describe_recent_gain()} of the "
            "hypervolume. A longer search would probably find a better front."
        )
    elif summary.has_clock and (levelled := curves.describe_levelling()):
        advice.append(levelled)
    return advice + ([] if space is None else _edges(summary, space, importances))


def _edges(
    summary: Summary, space: Sequence[Branch], importances: Mapping[str, Importance]
) -> list[str]:
    """Name each end of a range that holds the best member, or most of the front."""
    at_end: dict[tuple[str, bool, float], list[int]] = {}
    baseline = summary.baseline and summary.baseline.index
    fits = summary.fitted_rows
    for place, member in enumerate(summary.members):
        branch = branch_of(member.params, space)
        if branch < 0 or fits[member.index] == baseline:
            continue
        for name, value in member.params.items():
            numbers = sorted(set(space[branch][name].numbers))
            position = space[branch][name].position(value)
            if position is None or len(numbers) < _LEAST_VALUES:
                continue
            for is_upper, end in [(False, numbers[0]), (True, numbers[-1])]:
                if value == end or abs(position - is_upper) <= _EDGE:
                    at_end.setdefault((name, is_upper, end), []).append(place)

    shares = [each.shares for each in importances.values()]
    advice = []
    count = len(summary.members)
    for (name, is_upper, end), places in at_end.items():
        # Counts and fractions have nothing beyond these.
        if end == 0 or (end == 1 and (is_upper == isinstance(end, float))):
            continue
        matters = np.array([each.get(name, 0) for each in shares]) >= _MATTERS
        if count >= _LEAST_VALUES and len(places) > count / 2 and matters.any():
            who = f"{len(places)} of the front's {count} models have"
        elif places[0] == 0 and matters[0]:
            who = "The best model has"
        else:
            continue
        side, beyond = ("upper", "higher") if is_upper else ("lower", "lower")
        advice.append(
            f"{who} {one_line(name)} at the {side} edge of its range, "
            f"{format_parameter(end)}. If the estimator takes {beyond} values, "
            "widen the range."
        )
    return advice
