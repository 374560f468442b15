"""The next candidate: a start, then ASMiGA's offspring, and never a repeat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.engine import Engine
from asmiga_tune._core.sampling import unit_sample
from asmiga_tune._core.settings import Settings
from asmiga_tune._space.space import Params, Point, Space
from asmiga_tune._strategy.evidence import Evidence
from asmiga_tune._strategy.guide import Guide

STRATEGIES = ("guided", "asmiga")

_N_UNSCREENED = 64
# The last resort in a space that is too large to list.
_N_BATCHES, _BATCH_SIZE = 10, 10_000
# Independent random streams, so that drawing from one never shifts another.
_START, _PRUNING, _PROPOSAL = range(3)


@dataclass(frozen=True)
class Recipe:
    """The checked arguments that decide how candidates are proposed."""

    space: Space
    settings: Settings
    start_design: str
    guided: bool
    initial_points: Sequence[Point]
    is_allowed: Callable[[Params], bool]


class Strategy:
    """Proposes candidates.

    A proposal depends only on the seed, the earlier proposals and the evidence. So
    a resumed search needs no saved state to go on exactly as it would have.
    """

    def __init__(self, recipe: Recipe, seed: int) -> None:
        self._recipe = recipe
        self._space = recipe.space
        self._seed = seed
        self._guide = Guide(recipe.space) if recipe.guided else None
        self._seen: dict[object, FloatArray] = {}
        n_initial = recipe.settings.n_initial
        n_drawn = max(n_initial - len(recipe.initial_points), n_initial // 2)
        self._start = unit_sample(
            recipe.start_design, n_drawn, self._space.n_genes, self._stream(_START)
        )
        self._engine: Engine | None = None
        self._archived = np.empty((0, 0))

    def remember(self, point: Point) -> None:
        """Note a candidate that must not be proposed again."""
        self._seen[self._space.identity(point)] = point.vector

    def propose(self, evidence: Evidence | None, pending: list[Point]) -> Point | None:
        """Return a new, allowed candidate, or None if there is none left."""
        for point in self._options(evidence, pending):
            is_new = self._space.identity(point) not in self._seen
            if is_new and self._recipe.is_allowed(self._space.params(point)):
                self.remember(point)
                return point
        return None

    def _options(
        self, evidence: Evidence | None, pending: list[Point]
    ) -> Iterator[Point]:
        """Yield candidates from the most wanted to the last resort."""
        space, rng = self._space, self._stream(_PROPOSAL, len(self._seen))
        yield from self._recipe.initial_points
        place = max(len(self._seen) - len(self._recipe.initial_points), 0)
        if place < len(self._start):
            yield space.decode(self._start[place])
        elif evidence is not None and evidence.usable.any():
            yield from map(space.decode, self._children(evidence, pending, rng))
        yield from space.decode_all(rng.random((_N_UNSCREENED, space.n_genes)))
        for index in rng.permutation(len(space.all_points)):
            yield space.all_points[index]
        if not space.is_listed:
            shape = (_BATCH_SIZE, space.n_genes)
            for _ in range(_N_BATCHES):
                yield from space.decode_all(rng.random(shape))
                yield from space.decode_all(self._near_earlier(rng))

    def _near_earlier(self, rng: np.random.Generator) -> FloatArray:
        """Move earlier candidates a little, which a narrow constraint often allows."""
        earlier = np.reshape(list(self._seen.values()), (-1, self._space.n_genes))
        moved = rng.choice(earlier, _BATCH_SIZE if len(earlier) else 0)
        steps = rng.standard_normal(moved.shape) * 10 ** -rng.uniform(0, 3, moved.shape)
        return (moved + steps * (rng.random(moved.shape) < 0.5)).clip(0, 1)

    def _children(
        self, evidence: Evidence, pending: list[Point], rng: np.random.Generator
    ) -> Iterator[FloatArray]:
        engine = self._engine_told(evidence)

        def breed(n_children: int, primaries: FloatArray | None = None) -> FloatArray:
            if engine.can_breed:
                return engine.brood(n_children, rng, self._space.unordered, primaries)
            return rng.random((n_children, self._space.n_genes))

        if self._guide is not None:
            running = np.reshape([p.vector for p in pending], (-1, self._space.n_genes))
            yield from self._guide.screen(breed, evidence, running, rng)
        yield from breed(_N_UNSCREENED)

    def _engine_told(self, evidence: Evidence) -> Engine:
        """Return the engine, with every usable result offered to its archive."""
        usable = evidence.take(evidence.usable)
        n_archived = len(self._archived)
        # The first zero on a log scale moves the earlier losses too.
        if self._engine is None or not np.array_equal(
            usable.objectives[:n_archived], self._archived
        ):
            cube = np.zeros(self._space.n_genes), np.ones(self._space.n_genes)
            self._engine = Engine(
                *cube,
                usable.n_objectives,
                self._recipe.settings,
                self._stream(_PRUNING),
            )
            n_archived = 0
        for row in range(n_archived, len(usable)):
            self._engine.archive.add(
                usable.vectors[row], usable.objectives[row], usable.violations[row]
            )
        self._archived = usable.objectives
        return self._engine

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
