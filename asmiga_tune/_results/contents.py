"""What a front holds, in the form that selection, tables and plots read."""

from dataclasses import dataclass

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.points import Points


@dataclass(frozen=True, eq=False)
class Contents:
    """The members of a front, and the search that they came from.

    `chosen` is the refitted candidate, which need not be a member. `on_new_data`
    says that the members were measured once more after the search, while `points`
    always holds the cross-validated values. `refitted_costs` has, by row, the costs
    of the members that were fitted on all the data.
    """

    members: tuple[Candidate, ...]
    goals: Goals
    n_splits: int
    points: Points
    chosen: Candidate | None
    on_new_data: bool = False
    refitted_costs: dict[int, dict[str, float]] | None = None

    @property
    def values(self) -> FloatArray:
        """The members' objectives, one row for each."""
        return np.column_stack([self.column(name) for name in self.goals.objectives])

    @property
    def has_spread(self) -> bool:
        """Whether the values are means of several folds."""
        return self.n_splits > 1 and not self.on_new_data

    def column(self, name: str) -> FloatArray:
        """Return the members' values of one metric."""
        return np.array([member.scores[name] for member in self.members], dtype=float)

    def spread(self, name: str) -> FloatArray:
        """Return the members' standard deviations of one metric."""
        return np.array([member.std[name] for member in self.members], dtype=float)

    def breaks_a_limit(self) -> BoolArray:
        """Tell which members break a limit, as they can on new data."""
        broken = np.zeros(len(self.members), dtype=bool)
        for limit in self.goals.limits:
            broken |= ~limit.holds(self.column(limit.name))
        return broken

    def parameter_names(self) -> list[str]:
        """Return every parameter that some member sets."""
        return list(dict.fromkeys(k for member in self.members for k in member.params))
