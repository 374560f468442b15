"""Say how sure a limit or a score is."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np

from asmiga_tune._display.text import listed, one_line, printable
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.sample import roughly
from asmiga_tune._metrics.uncertainty import Estimate, Uncertainty
from asmiga_tune._summary.summary import Member, Summary

# Within so many standard errors of a limit, a pick breaks it too often to keep quiet.
_NEAR = 2


class Estimates(dict[str, Estimate]):
    """The estimate of each score of one `row`, by name. It prints as a table."""

    def __init__(
        self, estimates: dict[str, Estimate], row: int, confidence: float, note: str
    ) -> None:
        super().__init__(estimates)
        self.row = row
        self._confidence = confidence
        self.note = note

    def __repr__(self) -> str:
        table = [["", *Estimate._fields]]
        table += [[printable(one_line(n)), *_cells(each)] for n, each in self.items()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in table
        ]
        level = percent(self._confidence)
        title = f"Expected of row {self.row} on new data, with {level} intervals"
        return "\n".join([title, *lines, *textwrap.wrap(self.note, 80)])

    def in_words(self) -> list[tuple[str, str]]:
        """Return each name with its value and interval, if those are known."""
        return [
            (one_line(name), "{} ({} to {})".format(*_cells(estimate)))
            for name, estimate in self.items()
            if not math.isnan(estimate.value)
        ]


def _cells(estimate: Estimate) -> list[str]:
    """Write the three numbers, with two digits of the interval's width."""
    width = estimate.high - estimate.low
    if not 1e-7 < width < 1e9:
        return [f"{number:.4g}" for number in estimate]
    decimals = max(1 - math.floor(math.log10(width / 2)), 0)
    return [f"{number:,.{decimals}f}" for number in estimate]


def percent(confidence: float) -> str:
    """Write a confidence."""
    return f"{100 * confidence:.6g}%"


def describe_margin(summary: Summary) -> list[str]:
    """Say what the confidence asks of the members, if it asks anything."""
    uncertainty = summary.uncertainty
    if uncertainty is None or not uncertainty.on_scores(summary.spec.constraints):
        return []
    return [
        f"To hold on new data with {percent(uncertainty.confidence)} confidence, a "
        f"limit on a score must be cleared by {uncertainty.margin():.1f} standard "
        "errors."
    ]


def describe_near_limits(summary: Summary, member: Member, subject: str) -> list[str]:
    """Warn, in a search without a confidence, of limits that a pick barely meets."""
    spec = summary.spec
    if spec.confidence is not None or not summary.has_spread:
        return []
    near = []
    for limit in spec.constraints:
        metric = spec.metrics[limit.name]
        error = member.std[limit.name] / math.sqrt(summary.n_splits - 1)
        is_near = abs(member.scores[limit.name] - limit.bound) < _NEAR * error
        # What is compared on a log scale is a size or a time, and not a score.
        if is_near and not metric.log:
            near.append(one_line(limit.text))
    if not near:
        return []
    return [
        f"{subject} is within noise of {listed(list(dict.fromkeys(near)))}, and may "
        "not meet that on new data. Search with confidence=0.9 for limits that hold."
    ]


def explain_shortfall(
    uncertainty: Uncertainty | None, where: Sequence[Constraint] = ()
) -> str:
    """Say how many rows it would take, if only the margin rules every row out."""
    if uncertainty is None:
        return ""
    clearance = uncertainty.clearance([*uncertainty.spec.constraints, *where])
    margin = uncertainty.margin(where)
    best = clearance.max(initial=-np.inf)
    if not 0 <= best < margin:
        return ""
    sample = uncertainty.sample
    count = int((clearance >= 0).sum())
    text = (
        f"{count} {'candidate meets' if count == 1 else 'candidates meet'} the limits "
        f"on average, but {sample.n_units:,} {sample.noun} are too few to show that "
        f"with confidence={uncertainty.confidence:g}. That takes a margin of "
        f"{margin:.1f} standard errors, and the safest has {best:.1f}."
    )
    if best > 0:
        needed = roughly(sample.n_units * (margin / best) ** 2)
        text += f" With the same scores, about {needed} {sample.noun} would do."
    return text
