"""What a strategy is told about the candidates evaluated so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray


class Bound(NamedTuple):
    """A limit on one column of `Evidence.losses`, on that column's scale."""

    column: int
    value: float
    upper: bool


@dataclass(frozen=True)
class Evidence:
    """Results as losses, one row per candidate. Later evidence only adds rows.

    The objectives come first among the columns, then other metrics that have a
    limit. A row is NaN if its candidate failed.
    """

    vectors: FloatArray
    losses: FloatArray
    violations: FloatArray
    n_objectives: int
    is_log: tuple[bool, ...]
    bounds: tuple[Bound, ...]

    def __len__(self) -> int:
        return len(self.vectors)

    @cached_property
    def usable(self) -> BoolArray:
        """Which candidates have a finite value for everything."""
        return np.isfinite(self.losses).all(axis=1) & np.isfinite(self.violations)

    @property
    def objectives(self) -> FloatArray:
        """The columns of `losses` that are traded off."""
        return self.losses[:, : self.n_objectives]

    def take(self, rows: slice | np.ndarray) -> Self:
        """Return the evidence of some candidates alone."""
        return replace(
            self,
            vectors=self.vectors[rows],
            losses=self.losses[rows],
            violations=self.violations[rows],
        )
