"""`variation="adaptive"`: operators and step sizes that are learned during the run.

This is not in the paper. The archive is the paper's, and only admits no duplicates.
Children are made in small broods. Each operator's share of a brood follows what its
recent children gained, by probability matching.
"""

import dataclasses
from collections import deque
from collections.abc import Sequence
from itertools import accumulate, pairwise, starmap
from operator import le
from typing import NamedTuple

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._core import diversity, operators
from asmiga_tune._core.engine import Engine
from asmiga_tune._core.repair import Repair, Repairs
from asmiga_tune._core.reservoir import Reservoir
from asmiga_tune._core.settings import Settings

_N_OPERATORS = 7
DE3, LOCAL_DE, LOGIT_DE, CROSSOVER, JUMP, NUDGE, RESTART = range(_N_OPERATORS)

# Added to each operator's mean gain. They decide the shares once a run has stalled,
# so they favour the two operators that can leave a local front.
_PRIOR_GAINS = 5e-4 * np.array([1, 1, 1, 1, 7, 1, 5])
_EVEN_SHARE = 0.24  # Of every brood, whatever the gains.
_DECAY = 0.999  # Of past gains, with each evaluation.
# Gains grow with the size of an improvement, or tiny steps would win by their number.
_GAIN_POWER = 0.75
_GAP_WEIGHT = 0.02  # Filling a gap, against dominating a member by as much.
_REPAIR_SHARES = 0.1, 0.8  # The least and the most of the evaluations.
_MOST_SAVED = 20.0  # Evaluations that repairs may save up.

_END_RATIO = 0.07  # How often the primary parent is the best in one objective.
_N_NEIGHBOURS = 10
_DE3_WEIGHTS = np.repeat([0.0, 0.5, 1.0], [2, 6, 2])
_DE3_RATE = 0.1
_LOCAL_WEIGHTS = 0.2, 1.2
_LONGEST_STEP = 0.7  # As a share of the variable's range.
_RESTART_SPREAD = 3.0  # In logits: a third of the values are within 5% of a bound.


class StepSizes:
    """Mutation steps: half are log-uniform, and half repeat one that worked."""

    def __init__(self, decades: float, jitter: float) -> None:
        self._decades = decades
        self._jitter = jitter
        self.successes: deque[float] = deque(maxlen=20)

    def draw(self, n_steps: int, rng: np.random.Generator) -> FloatArray:
        """Return signed steps, as shares of a variable's range."""
        size, reuse, pick, sign = rng.random((4, n_steps))
        steps = _LONGEST_STEP * 10 ** (-self._decades * size)
        if self.successes:
            known = np.array(self.successes)[_indices(pick, len(self.successes))]
            known *= rng.lognormal(0, self._jitter, n_steps)
            steps = np.where(reuse < 0.5, known, steps)
        return np.copysign(steps, sign - 0.5)


class _Origin(NamedTuple):
    """How a point was made. `parent` holds its primary parent's objectives."""

    operator: int
    step: float = 0.0
    parent: Sequence[float] = ()
    repair: Repair | None = None


class AdaptiveEngine(Engine):
    """An `Engine` that learns from `tell` how to breed.

    Of the settings, it uses the archive's sizes and `selection_ratio`. Points that
    go straight to ``archive.add`` are bred from, but teach it nothing.
    """

    def __init__(
        self,
        lower: FloatArray,
        upper: FloatArray,
        n_objectives: int,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        settings = dataclasses.replace(settings, keep_duplicates=False)
        super().__init__(lower, upper, n_objectives, settings, rng)
        self._width = upper - lower
        self._free = np.flatnonzero(self._width) if self._width.any() else np.arange(1)
        # The least distance from each bound that the logit tells from none.
        least = np.maximum(1e-60 * self._width, 1e-300)
        self._margins = np.maximum(np.spacing(np.abs([lower, upper])), least)
        # Local fronts are often evenly spaced, so a jump is repeated almost exactly.
        self._steps = {JUMP: StepSizes(1.5, 0.005), NUDGE: StepSizes(5.0, 1.0)}
        self._repairs = Repairs(lower, upper)
        self._reservoir = Reservoir(settings.max_archive_size)
        # Column 0 counts an operator's own children, and column 1 their repairs.
        self._gains = np.zeros((_N_OPERATORS, 2))
        self._costs = np.zeros((_N_OPERATORS, 2))
        self._repair_allowance = 0.0
        self._repair_share = 0.5
        self._unborn: list[tuple[FloatArray, _Origin]] = []
        self._origins: dict[bytes, _Origin] = {}
        # What was told since the last brood, and the archive as it was then.
        self._told: list[int] = []
        self._admitted: list[tuple[_Origin, list[float], float]] = []
        self._before = np.zeros((n_objectives, 0)), np.inf

    @property
    def shares(self) -> FloatArray:
        """Each operator's expected share of the next brood."""
        means = self._gains.sum(axis=1) / (self._costs.sum(axis=1) + 1) + _PRIOR_GAINS
        return means * ((1 - _EVEN_SHARE) / means.sum()) + _EVEN_SHARE / _N_OPERATORS

    def offspring(self) -> FloatArray:
        """Return the next point of a repair, or else the next child."""
        if self._repairs.waiting:
            repair = self._repairs.waiting.popleft()
            x = repair.point
            origin = _Origin(repair.operator, repair=repair)
        else:
            if not self._unborn:
                self._learn()
                self._unborn = self._next_brood()
            x, origin = self._unborn.pop()
        self._origins[x.tobytes()] = origin
        return x

    def tell(
        self, x: FloatArray, f: FloatArray, violation: float, constraints: list[float]
    ) -> None:
        """Take in an evaluated point, and note the outcome for its operator."""
        origin = self._settle(x)
        is_admitted = self.archive.add(x, f, violation)
        if is_admitted:
            objectives = f.tolist()
            if not violation:
                self._reservoir.add(x, objectives)
            if origin is not None:
                self._admitted.append((origin, objectives, violation))
                if origin.step and all(map(le, objectives, origin.parent)):
                    self._steps[origin.operator].successes.append(abs(origin.step))
        if origin is None or not constraints:
            return
        self._repairs.observe(constraints)
        if origin.repair is not None:
            self._repair_allowance -= 1
            self._repairs.resume(origin.repair, constraints)
            return
        earned = self._repair_share / (1 - self._repair_share)
        self._repair_allowance = min(self._repair_allowance + earned, _MOST_SAVED)
        if violation and self._repair_allowance > 0 and self._would_join(f):
            self._repairs.start(x, constraints, origin.operator)

    def tell_failure(self, x: FloatArray) -> None:
        """Charge a failed point to its operator. A repair that fails is dropped."""
        self._settle(x)

    def front(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return an even choice among the archive and the points pruned from it."""
        X, F, violations = super().front()
        if not len(X) or violations.any():
            return X, F, violations
        X, F = self._reservoir.choose(X, F)
        return X, F, np.zeros(len(X))

    def _settle(self, x: FloatArray) -> _Origin | None:
        origin = self._origins.pop(x.tobytes(), None)
        if origin is not None:
            self._told.append(2 * origin.operator + (origin.repair is not None))
        return origin

    def _would_join(self, f: FloatArray) -> bool:
        """Tell whether no feasible member is as good as `f` in every objective."""
        as_good = (f >= self.archive.F).all(axis=1)
        return not (as_good & (self.archive.violations == 0)).any()

    def _learn(self) -> None:
        """Credit the operators with what their children gained since the last brood."""
        decay = _DECAY ** len(self._told)
        self._gains *= decay
        self._costs *= decay
        counts = np.bincount(self._told, minlength=self._costs.size)
        self._costs += counts.reshape(self._costs.shape)
        if self._admitted:
            origins, objectives, violations = zip(*self._admitted, strict=True)
            gains = measure_gains(
                np.array(objectives).T, np.array(violations), *self._before
            )
            for origin, gain in zip(origins, gains.tolist(), strict=True):
                self._gains[origin.operator, int(origin.repair is not None)] += gain
        if self._costs[:, 1].any():
            direct, repaired = self._gains.sum(axis=0) / (self._costs.sum(axis=0) + 1)
            share = float(repaired / (direct + repaired + _PRIOR_GAINS[0]))
            self._repair_share = min(max(share, _REPAIR_SHARES[0]), _REPAIR_SHARES[1])
        self._told = []
        self._admitted = []
        least = self.archive.violations.min()
        self._before = self.archive.F[self.archive.violations == least].T.copy(), least

    def _next_brood(self) -> list[tuple[FloatArray, _Origin]]:
        archive = self.archive
        rng = self._rng
        # Small, so that an improvement soon becomes a parent.
        n_children = max(min(archive.size, 16), archive.size // 2)
        members, counts = self._select(n_children, rng)
        parents = archive.X[members]
        children, steps = self._vary(parents, counts, rng)
        # A copy of a parent would waste an evaluation.
        is_copy = (children == parents).all(axis=2).any(axis=0)
        kept = rng.permutation(1 if is_copy.all() else (~is_copy).nonzero()[0])
        used = np.arange(_N_OPERATORS).repeat(counts)
        columns = used[kept], steps[kept], archive.F[members[0, kept]]
        origins = map(_Origin, *(column.tolist() for column in columns))
        return list(zip(children[kept], origins, strict=True))

    def _vary(
        self, parents: FloatArray, counts: list[int], rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the children, operator by operator, and their mutations' steps."""
        primary, first, second, base = parents
        n = len(primary)
        rows = _slices(counts)
        children = primary.copy()
        steps = np.zeros(n)
        lots = rng.random(children.shape)
        (pick, size, kind) = rng.random((3, n))
        genes = self._free[_indices(pick, len(self._free))]
        lots[np.arange(n), genes] = 0.0  # One gene is always changed.

        at = rows[DE3]
        weight = _DE3_WEIGHTS[_indices(size[at], len(_DE3_WEIGHTS)), None]
        mask = lots[at] < _DE3_RATE
        lower = self._lower
        upper = self._upper
        children[at] = operators.de3(
            primary[at], first[at], second[at], base[at], mask, weight, lower, upper
        )

        # Half of the local steps run along the line to a neighbour, to either side.
        low, high = _LOCAL_WEIGHTS
        weight = np.copysign(low * (high / low) ** size, kind % 0.5 - 0.25)[:, None]
        tail = np.where(kind[:, None] < 0.5, primary, second)
        at = rows[LOCAL_DE]
        children[at] += weight[at] * (first[at] - tail[at])
        at = rows[LOGIT_DE]
        start, head, foot = self._logit(np.array([primary[at], first[at], tail[at]]))
        moved = self._expit(start + weight[at] * (head - foot))
        np.copyto(children[at], moved, where=head != foot)

        at = rows[CROSSOVER]
        np.copyto(children[at], first[at], where=lots[at] < 0.5)

        for operator, sizes in self._steps.items():
            steps[rows[operator]] = sizes.draw(counts[operator], rng)
        children[np.arange(n), genes] += steps * self._width[genes]

        at = rows[RESTART]
        fresh = self._expit(rng.normal(0, _RESTART_SPREAD, children[at].shape))
        np.copyto(children[at], fresh, where=lots[at] < 0.5)

        return np.minimum(np.maximum(children, lower), upper), steps

    def _select(self, n: int, rng: np.random.Generator) -> tuple[IntArray, list[int]]:
        """Return four parents for each child, and each operator's count of children."""
        archive = self.archive
        counts = rng.multinomial(n, self.shares).tolist()
        F = archive.F.T
        lots = rng.random((6, n))
        rows = _slices(counts)
        members = _indices(lots[:4], archive.size)
        primary = members[0]
        how = lots[4]
        which = lots[5]

        isolated = archive.most_isolated()
        by_diversity = how < self.settings.selection_ratio
        primary[by_diversity] = isolated[_indices(which[by_diversity], len(isolated))]
        at_end = how > max(1 - _END_RATIO, self.settings.selection_ratio)
        at_end[rows[RESTART]] = True
        is_best = archive.violations == archive.violations.min()
        ends = np.where(is_best, F, np.inf).argmin(axis=1)
        primary[at_end] = ends[_indices(which[at_end], len(ends))]

        local = slice(rows[LOCAL_DE].start, rows[CROSSOVER].stop)
        scaled = F / np.array(diversity.spans(F))[:, None]
        gaps = scaled[:, primary[local], None] - scaled[:, None]
        nearest = np.add.reduce(gaps * gaps).argsort(axis=1, kind="stable")
        count = max(min(_N_NEIGHBOURS, archive.size - 1), 2)
        first = _indices(lots[1, local], count)
        second = (first + 1 + _indices(lots[2, local], count - 1)) % count
        ranks = np.minimum(np.array([first, second]) + 1, archive.size - 1)
        members[1:3, local] = nearest[np.arange(len(nearest)), ranks]
        return members, counts

    def _logit(self, x: FloatArray) -> FloatArray:
        """Stretch the range, so that near a bound steps multiply the distance to it."""
        below, above = self._margins
        return np.log(x - self._lower + below) - np.log(self._upper - x + above)

    def _expit(self, z: FloatArray) -> FloatArray:
        # Measured from the nearer bound, where the precision is needed.
        odds = np.exp(-np.abs(z))
        distance = self._width * odds / (1 + odds)
        return np.where(z < 0, self._lower + distance, self._upper - distance)


def measure_gains(
    F: FloatArray, violations: FloatArray, members: FloatArray, least_violation: float
) -> FloatArray:
    """Return what each child gained over `members`, which have the least violation.

    Both arrays have one row for each objective. A child that lowers the violation
    gains 1. One that dominates gains by its lead, summed over normalised objectives,
    and one that only joins by its additive epsilon indicator.
    """
    is_closer = violations < least_violation
    if not members.size:
        return is_closer.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = members[:, None] - F[:, :, None]
        gaps /= np.array(diversity.spans(members))[:, None, None]
        epsilon = np.maximum.reduce(gaps).min(axis=1)
        leads = np.where(np.minimum.reduce(gaps) >= 0, np.add.reduce(gaps), 0)
    lead = leads.max(axis=1)
    joins = (epsilon > 0) & (violations == least_violation)
    dominates = joins & (lead > 0)
    size = np.where(dominates, lead, np.where(joins, epsilon, 0))
    gains = np.minimum(size, 1) ** _GAIN_POWER * np.where(dominates, 1, _GAP_WEIGHT)
    return np.where(is_closer, 1.0, gains)


def _slices(counts: list[int]) -> list[slice]:
    return list(starmap(slice, pairwise(accumulate(counts, initial=0))))


def _indices(uniforms: FloatArray, length: int) -> IntArray:
    return (uniforms * length).astype(np.intp)
