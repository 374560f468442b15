"""Say what a front gains over the baseline, the estimator as it was given."""

import math

import numpy as np

from asmiga_tune._checks import BoolArray
from asmiga_tune._display.rows_used import baseline_handicap
from asmiga_tune._display.text import listed, one_line
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.units import format_value
from asmiga_tune._rounding import TOLERANCE, is_close
from asmiga_tune._summary.summary import Member, Summary

_PARTS = ("third", "quarter", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


def scored_baseline(summary: Summary) -> Member | None:
    """Return the baseline if it has values that compare with the members'."""
    baseline = summary.baseline
    if baseline is None or summary.on_new_data:
        return None
    is_complete = (summary.feasible | summary.infeasible)[baseline.index]
    return baseline if is_complete else None


def gains(summary: Summary) -> dict[int, str]:
    """Return the members to compare with the baseline, and what each has, by position.

    They are the cheapest that is as good on the first objective; the cheapest that is
    within noise of the baseline, if that saves much more; and the best.
    """
    baseline = scored_baseline(summary)
    spec = summary.spec
    if baseline is None or not summary.members:
        return {}
    first = spec.objective_metrics[0]
    cost = spec.objective_metrics[:2][-1]
    scores = summary.column(first.name)
    costs = summary.column(cost.name)
    score = baseline.scores[first.name]
    own_cost = baseline.scores[cost.name]
    lost = np.where(is_close(scores, score), 0.0, first.sign * (scores - score))
    is_cheaper = (cost.sign * (costs - own_cost) < 0) & ~is_close(costs, own_cost)

    # A model that a refit has ruled out is no gain.
    lost[[bool(summary.outgrown(m.index)) for m in summary.members]] = np.inf

    def cheapest(among: BoolArray) -> list[int]:
        places = np.flatnonzero(among & is_cheaper)
        return places[np.argsort(cost.sign * costs[places], kind="stable")][:1].tolist()

    as_good = cheapest(lost <= 0)
    noise = summary.noise(baseline) if summary.has_noise else 0.0
    is_noise = (lost != 0) & (abs(lost) <= noise)
    near = cheapest(is_noise & (lost > 0))
    if near and as_good and not (cost.log and 2 * costs[near[0]] <= costs[as_good[0]]):
        near = []
    best = int(lost.argmin())
    is_news = lost[best] < 0 or not (as_good or summary.feasible[baseline.index])
    is_news = is_news and lost[best] < np.inf
    return {
        place: _compare(summary.members[place], baseline, spec.objective_metrics)
        + (", which is within noise" if is_noise[place] else "")
        for place in [*as_good, *near, *([best] if is_news else [])]
    }


def describe_baseline(summary: Summary, by_row: bool = False) -> list[str]:
    """Return sentences on the gains, which name members by position or else by row."""
    baseline = summary.baseline
    if baseline is None or summary.on_new_data:
        return []
    if scored_baseline(summary) is None:
        return ["The baseline has no complete result, so nothing is compared with it."]
    is_infeasible = summary.infeasible[baseline.index]
    sentences = ["It breaks a constraint."] if is_infeasible else []
    if handicap := baseline_handicap(summary):
        sentences.append(
            f"To save time it was {handicap}. In full it may score much better."
        )
    against = ", compared with that reduced fit" if handicap else ""
    found = gains(summary)
    for place, gain in found.items():
        name = f"Row {summary.members[place].index}" if by_row else f"Member {place}"
        sentences.append(f"{name} has {gain}{against}.")
    if summary.members and not found:
        first = one_line(summary.spec.objectives[0])
        sentences.append(f"No member improves on it without a worse {first}.")
    return sentences


def _compare(member: Member, baseline: Member, metrics: list[Metric]) -> str:
    first, *others = (
        _difference(member.scores[m.name], baseline.scores[m.name], m) for m in metrics
    )
    if not others:
        return first
    return f"{first} {'at' if metrics[1].log else 'with'} {listed(others)}"


def _difference(value: float, base: float, metric: Metric) -> str:
    noun = one_line(metric.name)
    if metric.is_cost:
        noun = one_line(metric.noun) or COSTS[metric.name].noun
    if is_close(value, base):
        return f"the same {noun}"
    if metric.log and value > 0 and base > 0:
        return f"{_ratio(value / base)} the {noun}"
    gap = abs(value - base)
    amount = format_value(gap, metric) if metric.log or gap >= 10 else f"{gap:.2g}"
    return f"{amount} {'higher' if value > base else 'lower'} {noun}"


def _ratio(ratio: float) -> str:
    """Write a ratio. One below 1 is rounded up, so that no saving is overstated."""
    if 0.99 < ratio < 1.01:
        return "about"
    if ratio > 1:
        return f"{ratio:,.{2 if ratio < 1.1 else 1 if ratio < 10 else 0}f} times"
    times = math.floor((1 + TOLERANCE) / ratio)
    if times < 2 or (times < 4 and ratio * times < 0.9):
        return f"{math.ceil(100 * ratio * (1 - TOLERANCE))}% of"
    if 3 <= times <= 10:
        return f"{'an' if times == 8 else 'a'} {_PARTS[times - 3]} of"
    return "half" if times == 2 else f"1/{times:,} of"
