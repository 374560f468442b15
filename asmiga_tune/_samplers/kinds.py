"""Share a search among several kinds of model, each with a sampler of its own.

Each kind first gets a few trials. Then the next goes to the kind that has spent least
for its weight. That follows its rank on the first objective and its share of the
front, and falls while its trials add nothing to the front. Under a limit on a cost,
a kind is first shrunk to it, so that it is not judged by models that cannot be used.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._samplers.sampler import Amend, Sampler
from asmiga_tune._samplers.shrinking import Shrinker
from asmiga_tune._space.space import Point, Space

# A kind's start is so many fits per parameter, but all starts take at most this share.
_START_FITS, _START_SHARE = 2, 0.3
# Each kind has this share of the weight of the one that ranks above it, or the least.
_RANK_FACTOR, _LEAST_WEIGHT = 0.3, 0.03
# A weight is halved by this many fits per parameter that add nothing to the front.
_PATIENCE = 2.0
# Roughly the seconds that a trial costs however quick its fits.
_OWN_SECONDS = 0.03
# A kind with no result after so many trials is given up, whatever went wrong.
_MOST_FAILURES = 8


class KindSampler:
    """Proposes as a `Sampler` does, in a space with a branch for each kind.

    `make_sampler` takes the space of one branch and its initial points. Unless
    `is_timed`, trials are shared by their number, so that the search repeats exactly.
    The `self_sizing` kinds have a parameter that keeps a limit on their size.
    """

    def __init__(
        self,
        space: Space,
        make_sampler: Callable[[Space, list[Point], int], Sampler],
        initial_points: Sequence[Point],
        n_iter: float,
        is_timed: bool,
        seed: int,
        self_sizing: Container[int] = (),
    ) -> None:
        self._space = space
        self._initial_points = initial_points
        self._n_iter = n_iter
        self._is_timed = is_timed
        # Finding that a kind has no new candidate can take seconds.
        self._exhausted: set[int] = set()
        self._tried: set[object] = set()
        self._n_kinds = len(space.genes_by_branch)
        self._axes = [
            [axis for axis, _ in space.axes(kind).values()]
            for kind in range(self._n_kinds)
        ]
        self._samplers: dict[int, Sampler] = {}
        self._shrinkers: dict[int, Shrinker] = {}
        for kind in (kind for kind in range(self._n_kinds) if self._axes[kind]):
            own = [self._in_kind(p) for p in initial_points if p.branch == kind]
            branch = space.of_branch(kind)
            self._samplers[kind] = make_sampler(branch, own, seed + kind)
            if kind not in self_sizing:
                self._shrinkers[kind] = Shrinker(branch)

    def remember(self, point: Point, submodels: Sequence[Point] = ()) -> None:
        """Note a trial's candidates, which must not be proposed again."""
        self._tried.update(map(self._space.identity, (point, *submodels)))
        if sampler := self._samplers.get(point.branch):
            sampler.remember(self._in_kind(point), [*map(self._in_kind, submodels)])

    def exclude(self, submodel: Point) -> bool:
        """Note a candidate that was not planned. Tell whether it is new."""
        return self._samplers[submodel.branch].exclude(self._in_kind(submodel))

    def forget(self, submodel: Point) -> None:
        """Allow a submodel that could not be made to be proposed after all."""
        self._samplers[submodel.branch].forget(self._in_kind(submodel))

    def propose(
        self,
        observations: Observations | None,
        pending: list[Point],
        amend: Amend = iter,
    ) -> list[Point]:
        """Return a new, allowed candidate and its submodels, or nothing if none is."""
        kinds = self._in_turn(observations, pending)
        for point in self._initial_points:
            if self._space.identity(point) in self._tried or point.kind not in kinds:
                continue
            self._tried.add(self._space.identity(point))
            if point.is_baseline:
                return [point]
            # The kind's own sampler starts with the same points, in the same order.
            kinds = [point.kind, *kinds]
            break
        kinds.sort(key=self._exhausted.__contains__)
        for kind in filter(self._samplers.__contains__, kinds):
            running = [self._in_kind(p) for p in pending if p.branch == kind]
            own = None if observations is None else self._of_kind(observations, kind)
            amend_own = partial(self._amended, amend, kind, observations)
            if points := self._samplers[kind].propose(own or None, running, amend_own):
                points = [self._in_space(point, kind) for point in points]
                self._tried.update(map(self._space.identity, points))
                return points
            self._exhausted.add(kind)
        return []

    def _in_turn(
        self, observations: Observations | None, pending: list[Point]
    ) -> list[int]:
        """Return the kinds that are still searched, with the one that is due first."""
        n_running = np.bincount([p.kind for p in pending], minlength=self._n_kinds)
        if not observations:
            return n_running.argsort(kind="stable").tolist()
        kinds = self._space.branches(observations.vectors)
        is_fit = ~np.isnan(observations.seconds)

        def total(values: np.ndarray) -> FloatArray:
            return np.bincount(kinds, values, self._n_kinds).astype(float)

        # A running trial counts as one, though `pending` lists its submodels too.
        n_done = total(is_fit)
        n_fits = n_done + (n_running > 0)
        share = _START_SHARE / self._n_kinds
        n_axes = np.array([len(axes) for axes in self._axes])
        most = np.minimum(_START_FITS * n_axes, max(share * self._n_iter, 1))
        is_starting = n_fits <= most
        spent = n_fits
        if self._is_timed:
            spent = total(np.nan_to_num(observations.seconds + _OWN_SECONDS))
            is_starting &= spent < share * (spent.sum() + observations.seconds_left)
            spent *= n_fits / np.maximum(n_done, 1)
        has_result = total(observations.usable) > 0
        has_failed = total(_is_as_given(observations)) > 0
        is_dropped = ~has_result & (has_failed | (n_done >= _MOST_FAILURES))
        # A kind whose first trial is still running may turn out not to fit the data.
        is_unknown = (n_done == 0) & (n_running > 0)
        due = spent / np.where(is_starting, 1, self._weights(observations, kinds))
        order = np.lexsort((due, ~is_starting, n_running * is_unknown))
        return order[~is_dropped[order]].tolist()

    def _weights(self, observations: Observations, kinds: np.ndarray) -> FloatArray:
        usable = observations.usable
        violations = np.where(usable, observations.violations, np.inf)
        best_first = np.lexsort((observations.objectives[:, 0], violations))
        ranked = list(dict.fromkeys(kinds[best_first].tolist()))
        weights = np.full(self._n_kinds, _LEAST_WEIGHT)
        weights[ranked] += _RANK_FACTOR ** np.arange(len(ranked))
        front = non_dominated(observations.objectives, violations == 0)
        np.add.at(weights, kinds[front], 1 / max(len(front), 1))
        for kind, axes in enumerate(self._axes):
            since = front[kinds[front] == kind].max(initial=-1) + 1
            is_idle = (kinds[since:] == kind) & ~np.isnan(observations.seconds[since:])
            weights[kind] /= 1 + is_idle.sum() / (_PATIENCE * max(len(axes), 1))
        return weights

    def _of_kind(self, observations: Observations, kind: int) -> Observations:
        is_own = self._space.branches(observations.vectors) == kind
        own = observations.take(is_own & ~_is_as_given(observations))
        return replace(own, vectors=own.vectors[:, self._axes[kind]])

    def _amended(
        self,
        amend: Amend,
        kind: int,
        observations: Observations | None,
        options: Iterator[Point],
    ) -> Iterator[Point]:
        """Shrink one kind's options, and apply `amend`, which knows the whole space."""
        if observations is not None and kind in self._shrinkers:
            is_own = self._space.branches(observations.vectors) == kind
            as_given = observations.take(is_own & _is_as_given(observations))
            tuned = self._of_kind(observations, kind)
            kept = {p.codes for p in self._initial_points if p.branch == kind}
            options = self._shrinkers[kind].moved(options, tuned, as_given, kept)
        amended = amend(self._in_space(point, kind) for point in options)
        return (self._in_kind(point) for point in amended if point.branch == kind)

    def _in_kind(self, point: Point) -> Point:
        """Return the same candidate in the space of its branch alone."""
        return Point(point.vector[self._axes[point.branch]], 0, point.codes)

    def _in_space(self, point: Point, kind: int) -> Point:
        """Undo `_in_kind`. A preset keeps the vector that the space lists."""
        for preset in self._space.presets:
            if (preset.branch, preset.codes) == (kind, point.codes):
                return preset
        whole = self._space.point(kind, point.codes)
        whole.vector[self._axes[kind]] = point.vector
        return whole


def _is_as_given(observations: Observations) -> np.ndarray:
    """Tell which rows are of a model as it was given, which is outside the cube."""
    return observations.vectors[:, -1] < 0
