"""What a method knew, and when."""

from dataclasses import asdict, dataclass

import numpy as np

from ..tuning.regret import losses

ARRAYS = ("seconds", "values", "new_values")


@dataclass
class Trace:
    """One row per model, in the order in which the method learned of them."""

    # When each row was known, on the scaled clock.
    seconds: np.ndarray
    # A column per `task.measured`, on the validation folds and on the test set.
    values: np.ndarray
    new_values: np.ndarray
    # The candidates with a fit of their own, and all rows, before any were left out.
    n_fitted: int
    n_rows: int
    # The time on the clock that the run reached.
    until: float
    # The seconds on the clock for each second of the processor.
    rate: float = 1.0

    def n_known(self, seconds):
        return int(np.searchsorted(self.seconds, seconds, side="right"))

    def pack(self, task):
        """Return the trace for storing, with only the rows that were ever on a front.

        No regret depends on the others, and a frugal search has thousands of them.
        """
        kept = extends_front(losses(task, self.values))
        kept |= extends_front(losses(task, self.new_values))
        arrays = {name: getattr(self, name)[kept].round(7) for name in ARRAYS}
        return asdict(self) | arrays

    @classmethod
    def unpack(cls, task, result):
        arrays = {name: np.array(result[name], float) for name in ARRAYS}
        for name in ("values", "new_values"):
            arrays[name] = arrays[name].reshape(-1, len(task.measured))
        return cls(**result | arrays)


def extends_front(points):
    """Say of each finite point whether no earlier one is as good in every loss."""
    is_new = [not (points[:k] <= p).all(axis=1).any() for k, p in enumerate(points)]
    return np.array(is_new, bool) & np.isfinite(points[:, 0])
