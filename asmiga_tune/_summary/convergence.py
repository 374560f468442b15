"""How the hypervolume of a search's front grew."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray

# A front has levelled off if half of the time added less than this share to it.
_LEVEL, _FEWEST_FITS = 0.005, 20


@dataclass(frozen=True, eq=False)
class Convergence:
    """`history` returns the hypervolume after each row, given an order of the rows.

    For each row, `fitted_rows` has the row whose fit gave it, and `seconds` the time
    at which it was known.
    """

    history: Callable[[IntArray], FloatArray]
    fitted_rows: IntArray
    seconds: FloatArray

    @cached_property
    def by_fit(self) -> FloatArray:
        """The hypervolume after each fitted candidate, with the rows that it gave."""
        order = np.argsort(self.fitted_rows, kind="stable")
        is_last = np.diff(self.fitted_rows[order], append=len(order)) > 0
        return self.history(order)[is_last]

    @cached_property
    def by_time(self) -> tuple[FloatArray, FloatArray]:
        """The rows' times in order, and the hypervolume at each."""
        order = np.argsort(self.seconds, kind="stable")
        return self.seconds[order], self.history(order)

    @property
    def count_label(self) -> str:
        """What `by_fit` counts."""
        has_derived = len(self.by_fit) < len(self.fitted_rows)
        return f"candidates {'fitted' if has_derived else 'evaluated'}"

    @property
    def recent_gain(self) -> float:
        """The share of the hypervolume that the last quarter of the fits added."""
        volumes = self.by_fit
        return (
            float(1 - volumes[-1 - len(volumes) // 4] / volumes[-1])
            if volumes[-1]
            else 0.0
        )

    def describe_recent_gain(self) -> str | None:
        """Put `recent_gain` in words, if there is a last quarter and a front."""
        count = len(self.by_fit)
        share = self.recent_gain
        if count < 4 or not self.by_fit[-1]:
            return None
        amount = (
            f"{share:.1%}" if share >= 0.001 else "under 0.1%" if share else "nothing"
        )
        return f"the last {count // 4} of {count} candidates added {amount}"

    def describe_levelling(self) -> str | None:
        """Say so if the second half of the time added next to nothing."""
        times, volumes = self.by_time
        if len(self.by_fit) < _FEWEST_FITS or not (
            volumes[-1] and times[-1] > times[0]
        ):
            return None
        share = 1 - volumes[times <= times[-1] / 2].max(initial=0) / volumes[-1]
        if share >= _LEVEL:
            return None
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        return (
            f"The front has levelled off: the second half of the time added {amount} "
            "to its hypervolume."
        )
