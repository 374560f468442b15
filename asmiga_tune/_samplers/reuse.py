"""Which candidates share a fit, and which share a pipeline's fitted first steps."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, is_number
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._models.derivations import SIZE_COST, asking_to_fill
from asmiga_tune._models.interface import Arguments, SubmodelKind, submodel_parameters
from asmiga_tune._models.model_list import held, held_name
from asmiga_tune._models.pipelines import reusable_steps
from asmiga_tune._space.genes import Gene
from asmiga_tune._space.names import SET_PARAMS_ERRORS, try_configured
from asmiga_tune._space.space import Point, Space

# The shares of its count at which a fit is scored. Near ones reach the front most.
_COUNT_SHARES = np.array([0.65, 0.42, 0.25, 0.12, 0.05, 0.02, 0.005])
# Steps along a threshold's axis, to both sides. The proposed value is the best guess.
_THRESHOLD_STEPS = np.array([0.015, 0.04, 0.08, 0.15, 0.25, 0.4])
# The sizes on a path. Each takes about a third as long as the fit, so they are ten to a
# decade only where most limits lie. Among them are the round ones that users ask for.
_SIZES = np.r_[
    [32, 64, 128, 256, 500, 750],
    np.outer([100, 1000], [10, 12.5, 16, 20, 25, 32, 40, 50, 64, 80]).ravel(),
    np.outer(10 ** np.arange(4, 8), [10, 14, 20, 32, 50, 70]).ravel(),
]
# The other counts at which the sampler values a candidate, as shares of its own.
_VALUED_SHARES = (0.5, 0.2)
# The same for sizes, which are spread over the sizes that have been measured.
_N_VALUED_SIZES = 4
_N_PROBES = 8
_GRID_SIZE = 1025


class Grid:
    """The numbers that a gene takes, in ascending order, with their codes."""

    def __init__(self, axis: int, gene: Gene) -> None:
        self.axis = axis
        self.gene = gene
        codes = np.unique(gene.codes(np.linspace(0, 1, _GRID_SIZE))).tolist()
        pairs = sorted((v, code) for code in codes if is_number(v := gene.value(code)))
        self.values, self.codes = np.reshape(np.array(pairs, float), (-1, 2)).T
        self.positions = gene.positions(self.codes)
        self.is_whole = len(pairs) > 1 and all(
            isinstance(value, int | np.integer) and value > 0 for value, _ in pairs
        )

    def values_at(self, positions: FloatArray) -> FloatArray:
        """Return roughly the number at each position."""
        order = self.positions.argsort()
        return np.interp(positions, self.positions[order], self.values[order])

    def nearest(self, counts: FloatArray) -> np.ndarray:
        """Return the index of the value nearest to each count, on a log scale."""
        return np.sqrt(self.values[1:] * self.values[:-1]).searchsorted(counts)

    def code_within(self, most: float) -> float:
        """Return the code of the largest whole value up to `most`, or of the least."""
        most = math.floor(min(most, self.values[-1]))
        if (exact := self.gene.code_of(most)) is not None:
            return exact
        return self.codes[max(self.values.searchsorted(most) - 1, 0)]


class Reuse:
    """Which parameters of a space can change without a new fit, or without new steps.

    By branch, `whole_numbers` has the grids of the positive integer parameters that
    may make a fit slower, `free` the parameters that have submodels, and `step_axes`
    the axes that a pipeline's first steps depend on, or None if it has no such steps.
    """

    def __init__(
        self,
        space: Space,
        estimator: Any,
        arguments: Arguments,
        is_on: bool,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        """`arguments` are those of `fit`. Unless `is_on`, nothing is reused."""
        self._space = space
        self._estimator = estimator
        self._arguments = arguments
        self.is_on = is_on
        limits = (c for c in constraints if c.name == SIZE_COST and c.upper)
        self._most_bytes = min((c.bound - c.strict for c in limits), default=math.inf)
        self._grid = cache(Grid)
        self.whole_numbers: list[list[Grid]] = []
        self.free: list[dict[Grid, SubmodelKind]] = []
        self.step_axes: list[list[int] | None] = []
        probes = np.random.default_rng(0).random((_N_PROBES, space.n_genes))
        for branch in range(len(space.genes_by_branch)):
            vectors = space.moved_to(branch, probes)
            points = list(space.decode_all(vectors))
            axes = space.axes(branch)
            grids = {name: self._grid(*slot) for name, slot in axes.items()}
            free = (item for point in points for item in self._free(point).items())
            self.free.append({grids[name]: kind for name, kind in free})
            sizes = self._grids(branch, "size")
            whole = (grid for grid in grids.values() if grid.is_whole)
            self.whole_numbers.append([grid for grid in whole if grid not in sizes])
            steps = reusable_steps(held(self._model(points[0]))) if is_on else []
            first = [
                axis
                for name, (axis, _) in axes.items()
                if held_name(estimator, name).split("__")[0] in steps
            ]
            self.step_axes.append(first if steps else None)

    @property
    def has_sizes(self) -> bool:
        """Whether one large fit gives small models too, and better than small fits."""
        return any("size" in kinds.values() for kinds in self.free)

    def submodels(self, point: Point) -> list[Point]:
        """Return the points of the space that a fit at `point` gives as well."""
        space = self._space
        found = list[Point]()
        for name, kind in self._free(point).items():
            axis, gene = space.axes(point.branch)[name]
            own = space.params(point)[name]
            if kind == "threshold":
                near = point.vector[axis] + np.r_[-_THRESHOLD_STEPS, _THRESHOLD_STEPS]
                codes = np.unique(gene.codes(near.clip(0, 1))).tolist()
                codes = [code for code in codes if _differs(gene.value(code), own)]
            elif not isinstance(own, int | np.integer):
                continue
            elif kind == "size":
                codes = self._smaller_sizes(self._grid(axis, gene), int(own))
            else:
                grid = self._grid(axis, gene)
                counts = own * _COUNT_SHARES
                indices = np.unique(grid.nearest(counts))[::-1]
                codes = grid.codes[indices[grid.values[indices] < own]].tolist()
            found += [space.with_code(point, name, code) for code in codes]
        return found

    def _smaller_sizes(self, grid: Grid, own: int) -> list[float]:
        """Return the codes of a path from the size `own`, in descending order."""
        sizes = np.r_[_SIZES, self._most_bytes]
        is_at_limit = own <= self._most_bytes < own + 1
        if is_at_limit and grid.gene.code_of(asking_to_fill(own)) is not None:
            sizes = np.r_[sizes, asking_to_fill(own)]
        codes = {grid.code_within(size) for size in sizes[sizes < own]}
        smaller = (code for code in codes if grid.gene.value(code) < own)
        return sorted(smaller, key=grid.gene.value, reverse=True)

    def at_largest_size(self, vectors: FloatArray) -> FloatArray:
        """Give candidates the largest size within the limits: the others come free."""
        vectors = vectors.copy()
        branches = self._space.branches(vectors)
        for branch in range(len(self.free)):
            for grid in self._grids(branch, "size"):
                code = np.array([grid.code_within(self._most_bytes)])
                vectors[branches == branch, grid.axis] = grid.gene.positions(code)
        return vectors

    def with_largest_size(self, point: Point) -> Point:
        """Do for one candidate what `at_largest_size` does for vectors."""
        for name, (axis, _) in self._space.axes(point.branch).items():
            for grid in (
                g for g in self._grids(point.branch, "size") if g.axis == axis
            ):
                code = grid.code_within(self._most_bytes)
                point = self._space.with_code(point, name, code)
        return point

    def curve(
        self, vectors: FloatArray, measured: FloatArray
    ) -> tuple[FloatArray, np.ndarray]:
        """Return the vectors, then a few submodels of each, and which of those exist.

        `measured` has the vectors of the rows so far.
        """
        curve = np.repeat(vectors[None], 1 + _N_VALUED_SIZES, axis=0)
        exists = np.zeros(curve.shape[:2], dtype=bool)
        exists[0] = True
        branches = self._space.branches(vectors)
        for branch in range(len(self.free)):
            rows = branches == branch
            for grid in self._grids(branch, "count"):
                counts = grid.values_at(vectors[rows, grid.axis])
                indices = grid.nearest(np.outer([1, *_VALUED_SHARES], counts))
                curve[1 : len(indices), rows, grid.axis] = grid.positions[indices[1:]]
                exists[1 : len(indices), rows] = np.diff(indices, axis=0) < 0
            seen = measured[self._space.branches(measured) == branch]
            for grid in self._grids(branch, "size") if len(seen) else ():
                shares = (np.arange(_N_VALUED_SIZES) + 0.5) / _N_VALUED_SIZES
                positions = np.quantile(seen[:, grid.axis], shares)[:, None]
                curve[1:, rows, grid.axis] = positions
                exists[1:, rows] = positions < vectors[rows, grid.axis]
        return curve, exists

    def among(self, point: Point, others: Sequence[Point]) -> list[Point]:
        """Return those of `others` that a fit at `point` gives as well."""
        space = self._space
        free = self._free(point)
        own = space.params(point)
        found = []
        for other in (each for each in others if each.branch == point.branch):
            pairs = zip(
                space.genes(point.branch), point.codes, other.codes, strict=True
            )
            changed = [name for name, ours, theirs in pairs if ours != theirs]
            if len(changed) != 1 or (name := changed[0]) not in free:
                continue
            value = space.params(other).get(name)
            is_numeric = is_number(value) and is_number(own[name])
            if is_numeric and (free[name] == "threshold" or value < own[name]):
                found.append(other)
        return found

    def counts(self, point: Point, name: str) -> list[int]:
        """Return the values of a count at which a fit may end, ascending, if any."""
        slot = self._space.axes(point.branch).get(name)
        if not (self.is_on and slot and name in self._space.params(point)):
            return []
        grid = self._grid(*slot)
        return grid.values.astype(int).tolist() if grid.is_whole else []

    def nearest(self, point: Point, name: str, value: float) -> Point:
        """Return the point with one positive parameter as near to `value` as can be."""
        grid = self._grid(*self._space.axes(point.branch)[name])
        if not len(grid.values) or grid.values[0] <= 0:
            return point
        code = grid.codes[grid.nearest(np.array(value))]
        return self._space.with_code(point, name, code)

    def _grids(self, branch: int, kind: SubmodelKind) -> list[Grid]:
        return [grid for grid, its in self.free[branch].items() if its == kind]

    def _free(self, point: Point) -> dict[str, SubmodelKind]:
        found = {}
        axes = self._space.axes(point.branch)
        # An invalid candidate is left to fail in its fit.
        with suppress(*SET_PARAMS_ERRORS, IndexError):
            if self.is_on:
                found = submodel_parameters(self._model(point), self._arguments)
        return {
            name: kind
            for name, kind in found.items()
            if name in axes
            and name in self._space.params(point)
            and (kind == "threshold" or self._grid(*axes[name]).is_whole)
        }

    def _model(self, point: Point) -> Any:
        return try_configured(self._estimator, self._space.params(point))


def _differs(threshold: Any, own: Any) -> bool:
    return is_number(threshold) and bool(np.isfinite(threshold)) and threshold != own
