"""The results so far, as the arrays of losses that a sampler works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray
from asmiga_tune._metrics.spec import MetricSpec

# Some objectives return the largest float as a penalty, and sums of those overflow.
LARGEST = 1e150


class Bound(NamedTuple):
    """A constraint on one column of `Observations.losses`, on that column's scale."""

    column: int
    value: float
    upper: bool


@dataclass(frozen=True)
class Observations:
    """Results as losses, one row per candidate. A row is NaN if its candidate failed.

    The columns are the objectives, then the other constrained metrics. Later
    observations with the same `n_rescalings` only add rows. `seconds` is what a row's
    fits took, and NaN for a submodel. `seconds_left` is the rest of the time budget.
    `size_column` is a cost that measures the model's size, if there is one.
    """

    vectors: FloatArray
    losses: FloatArray
    violations: FloatArray
    n_objectives: int
    is_log: tuple[bool, ...]
    bounds: tuple[Bound, ...]
    n_rescalings: int
    seconds: FloatArray
    size_column: int | None
    seconds_left: float = np.inf

    def __len__(self) -> int:
        return len(self.vectors)

    @cached_property
    def usable(self) -> BoolArray:
        """Which rows have a finite value for everything."""
        return np.isfinite(self.losses).all(axis=1) & np.isfinite(self.violations)

    @property
    def objectives(self) -> FloatArray:
        """The columns of `losses` that are traded off."""
        return self.losses[:, : self.n_objectives]

    def take(self, rows: slice | np.ndarray) -> Self:
        """Return some of the rows."""
        return replace(
            self,
            vectors=self.vectors[rows],
            losses=self.losses[rows],
            violations=self.violations[rows],
            seconds=self.seconds[rows],
        )


class ObservationLog:
    """Collects observations, at a cost per row that does not grow with their number."""

    def __init__(self, spec: MetricSpec, n_genes: int) -> None:
        self._spec = spec
        self._metrics = [spec.metrics[name] for name in spec.required]
        width = (len(self._metrics),)
        fields = [("vector", (n_genes,)), ("means", width), ("losses", width)]
        dtype: list[Any] = [(name, float, shape) for name, shape in fields]
        dtype += [("violation", float), ("seconds", float)]
        self._rows = np.zeros(16, dtype)
        self._size = 0
        # The values of each metric that decide how its log scale treats zero.
        self._extremes = [np.array(spec.bounds(name)) for name in spec.required]
        self._n_rescalings = 0

    def append(
        self, vector: FloatArray, means: FloatArray, seconds: float = np.nan
    ) -> None:
        """Add a candidate, with its means of the required metrics."""
        if self._size == len(self._rows):
            self._rows = np.concatenate([self._rows, np.zeros_like(self._rows)])
        means = means.clip(-LARGEST, LARGEST)
        violation = self._spec.violation(
            dict(zip(self._spec.required, means, strict=True))
        )
        self._rows[self._size] = vector, means, np.nan, violation, seconds
        self._size += 1
        for column, mean in enumerate(means):
            rescaled = self._note_extreme(column, mean)
            self._n_rescalings += rescaled
            rows = self._rows[0 if rescaled else self._size - 1 : self._size]
            rows["losses"][:, column] = self._as_loss(column, rows["means"][:, column])

    def aim_at(self, spec: MetricSpec) -> None:
        """Judge all rows by `spec`, whose constraints may have other bounds."""
        if spec.constraints != self._spec.constraints:
            self._spec = spec
            rows = self._rows[: self._size]
            means = dict(zip(spec.required, rows["means"].T, strict=True))
            rows["violation"] = spec.violation(means)
            self._n_rescalings += 1

    def current(self, seconds_left: float = np.inf) -> Observations:
        """Return a view of the rows so far, valid until the next `append`."""
        spec = self._spec
        rows = self._rows[: self._size]
        bounds = []
        for constraint in spec.constraints:
            column = spec.required.index(constraint.name)
            upper = constraint.upper != self._metrics[column].greater_is_better
            (value,) = self._as_loss(column, np.array([constraint.bound]))
            bounds.append(Bound(column, value, upper))
        sizes = (
            k for k, m in enumerate(self._metrics) if m.is_cost and m.unit != "seconds"
        )
        return Observations(
            rows["vector"],
            rows["losses"],
            rows["violation"],
            len(spec.objectives),
            tuple(metric.log for metric in self._metrics),
            tuple(sorted(bounds, key=lambda bound: bound.column)),
            self._n_rescalings,
            rows["seconds"],
            next(sizes, None),
            seconds_left,
        )

    def _as_loss(self, column: int, values: FloatArray) -> FloatArray:
        together = np.concatenate([values, self._extremes[column]])
        return self._metrics[column].as_loss(together)[: len(values)]

    def _note_extreme(self, column: int, value: float) -> bool:
        """Tell whether `value` changes the scale, as the first zero of a cost does."""
        if not (self._metrics[column].log and np.isfinite(value)):
            return False
        earlier = self._extremes[column]
        before = self._as_loss(column, earlier)
        known = np.append(earlier, value)
        nearest_to_zero = np.where(known == 0, np.inf, np.abs(known)).argmin()
        self._extremes[column] = known[[known.argmin(), nearest_to_zero]]
        return not np.array_equal(before, self._as_loss(column, earlier))
