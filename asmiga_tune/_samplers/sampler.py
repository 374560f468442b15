"""The plain sampler: an initial design, then ASMiGA's offspring, and never a repeat."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.engine import Engine
from asmiga_tune._core.sampling import unit_sample
from asmiga_tune._core.settings import Settings
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._space.space import Params, Point, Space

# Changes the options for a proposal, which come in order of preference.
Amend = Callable[[Iterator[Point]], Iterator[Point]]

_N_UNSCREENED = 64
# A preset is a large model, and may take this many times as long as the trials before.
_PRESET_COST = 5
# The last resort in a space that is too large to list.
_N_BATCHES, _BATCH_SIZE = 10, 10_000
# Independent random streams, so that drawing from one never shifts another.
_START, _PRUNING, _PROPOSAL = range(3)


class Sampler:
    """Proposes candidates. Subclasses choose among the offspring in `_screened`.

    A proposal depends only on the seed, the earlier proposals and the observations.
    So a resumed search needs no saved state to go on exactly as it would have.
    """

    # The size of the initial design on a small budget.
    n_starting = 10
    _n_offered: int
    _n_rescalings: int

    def __init__(
        self,
        space: Space,
        settings: Settings,
        initial_design: str,
        initial_points: Sequence[Point],
        is_allowed: Callable[[Params], bool],
        seed: int,
    ) -> None:
        self._space = space
        self._settings = settings
        self._seed = seed
        self._initial_points = initial_points
        self._is_allowed = is_allowed
        # The vectors of the trials so far, and by identity how often a row is planned.
        self._proposed: list[FloatArray] = []
        self._seen: Counter[object] = Counter()
        self._reset_engine(1, n_rescalings=-1)
        n_drawn = max(settings.n_initial - len(initial_points), settings.n_initial // 2)
        self._design = unit_sample(
            initial_design, n_drawn, space.n_genes, self._stream(_START)
        )

    def remember(self, point: Point, submodels: Sequence[Point] = ()) -> None:
        """Note a trial's candidates, which must not be proposed again."""
        self._proposed.append(point.vector)
        self._seen.update(map(self._space.identity, (point, *submodels)))

    def exclude(self, submodel: Point) -> bool:
        """Note a candidate that was not planned. Tell whether it is new."""
        identity = self._space.identity(submodel)
        self._seen[identity] += 1
        return self._seen[identity] == 1

    def forget(self, submodel: Point) -> None:
        """Allow a submodel that could not be made to be proposed after all."""
        self._seen[self._space.identity(submodel)] -= 1

    def propose(
        self,
        observations: Observations | None,
        pending: list[Point],
        amend: Amend = iter,
    ) -> list[Point]:
        """Return a new, allowed candidate and its submodels, or nothing if none is."""
        options = amend(self._options(observations, pending))
        for point in filter(self._is_open, options):
            planned = () if point.is_baseline else self._submodels(point)
            submodels = list(filter(self._is_open, planned))
            self.remember(point, submodels)
            return [point, *submodels]
        return []

    def _is_open(self, point: Point) -> bool:
        is_new = not self._seen[self._space.identity(point)]
        return is_new and self._is_allowed(self._space.params(point))

    def _submodels(self, point: Point) -> Sequence[Point]:
        """Return the distinct candidates to measure on the same fit as `point`."""
        return ()

    def _starting(self, place: int, rng: np.random.Generator) -> FloatArray:
        """Return the vectors to try while there is no result to learn from."""
        return self._design[place : place + 1]

    def _options(
        self, observations: Observations | None, pending: list[Point]
    ) -> Iterator[Point]:
        """Yield candidates in order of preference, with random ones last."""
        space = self._space
        rng = self._stream(_PROPOSAL, len(self._proposed))
        yield from self._initial_points
        yield from self._presets(observations)
        place = max(len(self._proposed) - len(self._initial_points), 0)
        is_starting = place < len(self._design)
        if (
            is_starting
            or observations is None
            or not self._update_archive(observations)
        ):
            yield from space.decode_all(self._starting(place, rng))
        else:
            running = np.reshape([p.vector for p in pending], (-1, space.n_genes))
            yield from map(space.decode, self._screened(observations, running, rng))
            yield from map(space.decode, self._breed(_N_UNSCREENED, rng))
        yield from space.decode_all(rng.random((_N_UNSCREENED, space.n_genes)))
        for index in rng.permutation(len(space.all_points)):
            yield space.all_points[index]
        for _ in range(0 if space.is_listed else _N_BATCHES):
            yield from space.decode_all(rng.random((_BATCH_SIZE, space.n_genes)))
            yield from space.decode_all(self._near_earlier(rng))

    def _presets(self, observations: Observations | None) -> Sequence[Point]:
        """Return the space's presets, after the design and if time allows."""
        if observations is None or not self._space.presets:
            return ()
        is_due = len(self._proposed) >= len(self._initial_points) + len(self._design)
        needed = _PRESET_COST * np.nansum(observations.seconds)
        return (
            self._space.presets
            if is_due and needed <= observations.seconds_left
            else ()
        )

    def _screened(
        self, observations: Observations, pending: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """Return the offspring to try before unscreened ones, best first."""
        return np.empty((0, self._space.n_genes))

    def _breed(
        self, count: int, rng: np.random.Generator, primaries: FloatArray | None = None
    ) -> FloatArray:
        """Return offspring of the archive, or of the given primary parents."""
        if self._engine.can_breed:
            return self._engine.brood(count, rng, self._space.unordered, primaries)
        return rng.random((count, self._space.n_genes))

    def _near_earlier(self, rng: np.random.Generator) -> FloatArray:
        """Perturb earlier candidates, which often stays inside a narrow constraint."""
        earlier = np.reshape(self._proposed, (-1, self._space.n_genes))
        moved = rng.choice(earlier, _BATCH_SIZE if len(earlier) else 0)
        steps = rng.standard_normal(moved.shape) * 10 ** -rng.uniform(0, 3, moved.shape)
        return (moved + steps * (rng.random(moved.shape) < 0.5)).clip(0, 1)

    def _update_archive(self, observations: Observations) -> bool:
        """Offer the new usable rows to the archive. Tell whether it has a member."""
        if observations.n_rescalings != self._n_rescalings:
            self._reset_engine(observations.n_objectives, observations.n_rescalings)
        new = observations.take(slice(self._n_offered, None))
        for row in np.flatnonzero(new.usable):
            self._engine.archive.add(
                new.vectors[row], new.objectives[row], new.violations[row]
            )
        self._n_offered = len(observations)
        return self._engine.archive.size > 0

    def _reset_engine(self, n_objectives: int, n_rescalings: int) -> None:
        cube = np.zeros(self._space.n_genes), np.ones(self._space.n_genes)
        rng = self._stream(_PRUNING)
        self._engine = Engine(*cube, n_objectives, self._settings, rng)
        self._n_offered = 0
        self._n_rescalings = n_rescalings

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
