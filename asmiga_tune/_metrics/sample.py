"""The validation rows of a search, and whether they are enough for a confidence."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.spec import MetricSpec

_FEWEST = 10


@dataclass(frozen=True)
class SampleInfo:
    """Counts of the rows that some split validates on, and facts about the scores.

    Attributes
    ----------
    n_rows, n_fits, n_groups : int
        `n_fits` counts the fits of one candidate. `n_groups` is None without groups.
    n_rare : int or None
        Of two classes, the rows of the rarer one, or the groups that have it.
    means : list of str
        The scores that are means over all rows, and so need no rows of each class.
    shares : list of str
        The scores that lie between 0 and 1.
    gaps : sequence of str
        The differences between groups, which are never negative.
    most_spare : float
        How many standard errors beyond its margin a pick may count on.
    size_variance : float
        That of `standard_errors`. Both are 0 up to format 3, whose margins stay as
        they were.
    """

    n_rows: int
    n_fits: int
    n_groups: int | None = None
    n_rare: int | None = None
    means: list[str] = field(default_factory=list)
    shares: list[str] = field(default_factory=list)
    gaps: Sequence[str] = ()
    most_spare: float = 0.0
    size_variance: float = 0.0

    @property
    def n_units(self) -> int:
        """How many independent observations there are."""
        return self.n_groups or self.n_rows

    @property
    def noun(self) -> str:
        """What those observations are."""
        return "groups" if self.n_groups else "validation rows"

    def check_limits(self, spec: MetricSpec, limits: Iterable[Constraint]) -> None:
        """Raise if the rows are too few for the confidence, or for one of `limits`."""
        if spec.confidence is None:
            return
        scores = [name for name, metric in spec.metrics.items() if not metric.is_cost]
        for name in [None, *(limit.name for limit in limits if limit.name in scores)]:
            if message := self.shortage(spec.confidence, name):
                raise ValueError(message)

    def shortage(self, confidence: float, name: str | None = None) -> str:
        """Say why there are too few rows for one score, or for any; else return "".

        A bootstrap knows only what the rows show. To speak of an event that happens
        one time in ten, it should expect to have seen it twice.
        """
        needed = max(math.ceil(round(2 / (1 - confidence), 6)), _FEWEST)
        start = f"There are too few {self.noun} for confidence={confidence:g}"
        remedy = "Add data, lower the confidence, or leave it out."
        if self.n_units < needed:
            return f"{start}: {self.n_units}, and it needs at least {needed}. {remedy}"
        if name is None or name in self.means or self.n_rare is None:
            return ""
        if self.n_rare >= needed:
            return ""
        total = roughly(self.n_units * needed / max(self.n_rare, 1))
        return (
            f"{start} on {name}: {self.n_rare} of {self.n_units:,} have the rarer "
            f"class, and it needs at least {needed}, or about {total} {self.noun} in "
            f"all. {remedy}"
        )


def roughly(count: float) -> str:
    """Write a count, rounded up to two digits."""
    unit = 10 ** max(len(str(math.ceil(count))) - 2, 0)
    return f"{math.ceil(count / unit) * unit:,}"
