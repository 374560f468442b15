"""Mating and variation over the archive: sections III-C and III-D of the paper."""

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray
from asmiga_tune._core import operators
from asmiga_tune._core.archive import Archive
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._core.settings import Settings

# One call to the generator costs as much as a whole child, so draw for many at once.
_BLOCK_SIZE = 512
# Up to this many genes, scalar arithmetic is faster than arrays.
_MOST_SCALAR_GENES = 8

_Mutation = tuple[int, float, float, float]
_Draw = tuple[list[float], np.ndarray, list[_Mutation]]


class Engine:
    """An archive, and the breeding of offspring from it.

    `offspring` makes one child at a time, as fast as possible. `brood` makes many at
    once, for callers that choose among them.
    """

    def __init__(
        self,
        lower: FloatArray,
        upper: FloatArray,
        n_objectives: int,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self.archive = Archive(len(lower), n_objectives, settings, rng)
        self.settings = settings
        self._lower = lower
        self._upper = upper
        self._bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self._rng = rng
        self._draws: list[_Draw] = []
        self._sibling: FloatArray | None = None

    @property
    def can_breed(self) -> bool:
        """Whether the archive holds enough distinct parents."""
        return self.archive.size >= self.settings.n_parents

    def tell(
        self, x: FloatArray, f: FloatArray, violation: float, constraints: list[float]
    ) -> None:
        """Take in an evaluated point. The paper needs only its total violation."""
        self.archive.add(x, f, violation)

    def tell_failure(self, x: FloatArray) -> None:
        """Note that a point could not be evaluated, which the paper ignores."""

    def front(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return copies of the best points, their objectives and their violations."""
        archive = self.archive
        best = np.flatnonzero(constrained_ranks(archive.F, archive.violations) == 0)
        return archive.X[best], archive.F[best], archive.violations[best]

    def offspring(self) -> FloatArray:
        """Return the next child. SBX makes two, which come from successive calls."""
        if not self._draws:
            self._draws = self._draw_block()
        choices, crossing, mutations = self._draws.pop()
        if self._sibling is not None:
            child = self._sibling
            self._sibling = None
        else:
            child = self._cross(self._select_parents(choices), crossing)
        index = self.settings.mutation_index
        for gene, bound, reach, uniform in mutations:
            moved = operators.mutate(child.item(gene), bound, reach, uniform, index)
            low, high = self._bounds[gene]
            child[gene] = low if moved < low else high if moved > high else moved
        return child

    def brood(
        self,
        n_children: int,
        rng: np.random.Generator,
        unordered: BoolArray,
        primaries: FloatArray | None = None,
    ) -> FloatArray:
        """Return many children of the current archive, one per row.

        An `unordered` gene is copied from a parent in crossover and redrawn in
        mutation. `primaries`, if given, are the points to draw primary parents from.
        """
        settings = self.settings
        lower = self._lower
        upper = self._upper
        X = self.archive.X
        lots = rng.random((n_children, len(X)))
        by_diversity = (rng.random(n_children) < settings.selection_ratio).nonzero()[0]
        isolated = rng.choice(self.archive.most_isolated(), len(by_diversity))
        lots[by_diversity, isolated] = -1.0
        parents = X[lots.argsort(axis=1)[:, : settings.n_parents].T]
        if primaries is not None:
            parents[0] = primaries[rng.integers(len(primaries), size=n_children)]

        if settings.crossover == "de":
            mask = operators.de3_masks(
                n_children, len(lower), settings.crossover_rate, rng
            )
            weight = np.where(unordered, 0.0, settings.differential_weight)
            primary, first, second, base = parents
            children = operators.de3(
                primary, first, second, base, mask, weight, lower, upper
            )
        else:
            uniforms = rng.random((3, *parents[0].shape))
            blended, _ = operators.sbx(
                parents[0], parents[1], uniforms, settings.crossover_index, lower, upper
            )
            copied = np.where(uniforms[0] < 0.5, parents[1], parents[0])
            children = np.where(unordered, copied, blended)

        child, gene, bound, reach, uniform = operators.draw_mutations(
            n_children, settings.mutation_probability, lower, upper, rng
        )
        moved = operators.mutate(
            children[child, gene], bound, reach, uniform, settings.mutation_index
        )
        children[child, gene] = np.where(
            unordered[gene], bound - uniform * reach, moved
        )
        return children.clip(lower, upper)

    def _select_parents(self, choices: list[float]) -> list[int]:
        # Each parent is taken from those left, so that they are distinct.
        left = list(range(self.archive.size))
        if choices[0] < self.settings.selection_ratio:
            tied = self.archive.most_isolated()
            parents = [left.pop(tied.item(int(choices[1] * len(tied))))]
        else:
            parents = [left.pop(int(choices[1] * len(left)))]
        for choice in choices[2:]:
            parents.append(left.pop(int(choice * len(left))))
        return parents

    def _cross(self, parents: list[int], crossing: np.ndarray) -> FloatArray:
        X = self.archive.X
        settings = self.settings
        if settings.crossover == "de":
            genes = crossing.nonzero()[0].tolist()
            if len(genes) <= _MOST_SCALAR_GENES:
                weight = float(settings.differential_weight)
                return operators.de3_by_gene(X, parents, genes, weight, self._bounds)
            primary, first, second, base = parents
            return operators.de3(
                X[primary],
                X[first],
                X[second],
                X[base],
                crossing,
                settings.differential_weight,
                self._lower,
                self._upper,
            )
        child, self._sibling = operators.sbx(
            X[parents[0]],
            X[parents[1]],
            crossing,
            settings.crossover_index,
            self._lower,
            self._upper,
        )
        return child

    def _draw_block(self) -> list[_Draw]:
        settings = self.settings
        rng = self._rng
        n_variables = len(self._lower)
        choices = rng.random((_BLOCK_SIZE, 1 + settings.n_parents)).tolist()
        crossings: np.ndarray
        if settings.crossover == "de":
            crossings = operators.de3_masks(
                _BLOCK_SIZE, n_variables, settings.crossover_rate, rng
            )
        else:
            crossings = rng.random((_BLOCK_SIZE, 3, n_variables))
        drawn = operators.draw_mutations(
            _BLOCK_SIZE, settings.mutation_probability, self._lower, self._upper, rng
        )
        mutations: list[list[_Mutation]] = [[] for _ in range(_BLOCK_SIZE)]
        for row in zip(*(column.tolist() for column in drawn), strict=True):
            mutations[row[0]].append(row[1:])
        return list(zip(choices, crossings, mutations, strict=True))
