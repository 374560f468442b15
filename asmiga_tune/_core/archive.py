"""The adaptive archive: sections III-B, III-E and III-F of the paper."""

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._core import diversity
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._core.settings import Settings


class Archive:
    """The best points so far: non-dominated ones, unless those are too few.

    The first `settings.n_initial` points are collected unsorted, as the initial
    population. `rng` only breaks ties in pruning.
    """

    # A class attribute, since pickles leave it out.
    _spacing: diversity.Spacing | None = None

    def __init__(
        self,
        n_variables: int,
        n_objectives: int,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        capacity = max(settings.max_archive_size, settings.n_initial) + 1
        self.size = 0
        self.needs_sorting = True
        self._settings = settings
        self._rng = rng
        self._n_to_collect = settings.n_initial
        # Not np.empty, whose unused rows would carry freed memory into a pickle.
        self._X = np.zeros((capacity, n_variables))
        # One row per objective: comparisons then run along contiguous memory.
        self._F = np.zeros((n_objectives, capacity))
        self._violations = np.zeros(capacity)
        self._distances = diversity.DistanceCache(capacity)
        self._isolated: IntArray | None = None

    def __getstate__(self) -> dict[str, object]:
        # The spacing holds views, which a pickle would turn into copies.
        return {name: value for name, value in vars(self).items() if name != "_spacing"}

    @property
    def X(self) -> FloatArray:
        """A view of the members' variables, one row per member."""
        return self._X[: self.size]

    @property
    def F(self) -> FloatArray:
        """A view of the members' objectives, one row per member."""
        return self._F[:, : self.size].T

    @property
    def violations(self) -> FloatArray:
        """A view of the members' total constraint violations."""
        return self._violations[: self.size]

    def add(self, x: FloatArray, f: FloatArray, violation: float) -> bool:
        """Offer an evaluated point, with finite objectives, to the archive.

        Returns False if it was turned away at once, as dominated or as a duplicate.
        """
        self._n_to_collect -= 1
        if not self.needs_sorting:
            dominated = self._dominated_by(f, violation)
            if dominated is not None:
                self._add_to_front(x, f, violation, dominated)
            return dominated is not None
        is_new = self._settings.keep_duplicates or not self._holds(f, violation)
        if is_new:
            self._append(x, f, violation)
        if self._n_to_collect <= 0:
            self._keep_first_fronts()
        return is_new

    def most_isolated(self) -> IntArray:
        """Return the members tied for being farthest from their neighbours."""
        if self._isolated is None:
            self._isolated = self._current_spacing().most_isolated()
        return self._isolated

    def _current_spacing(self) -> diversity.Spacing:
        if self._spacing is None:
            self._spacing = diversity.Spacing(self._F[:, : self.size], self._distances)
        return self._spacing

    def _holds(self, f: FloatArray, violation: float) -> bool:
        return bool(((f == self.F).all(axis=1) & (self.violations == violation)).any())

    def _keep_first_fronts(self) -> None:
        minimum = self._settings.min_archive_size
        ranks = constrained_ranks(self.F, self.violations)
        last = np.sort(ranks)[min(minimum, self.size) - 1]
        self._remove((ranks > last).nonzero()[0])
        while self.size > self._settings.max_archive_size:
            ranks = constrained_ranks(self.F, self.violations)
            self._prune((ranks == last).nonzero()[0])
        self.needs_sorting = bool(last > 0 or self.size < minimum)

    def _add_to_front(
        self, x: FloatArray, f: FloatArray, violation: float, dominated: IntArray
    ) -> None:
        overflows = self.size == self._settings.max_archive_size and not len(dominated)
        if overflows and len(f) > 2 and self._current_spacing().would_prune(f):
            return
        isolated = self._isolated
        self._append(x, f, violation)
        if self.size - len(dominated) < self._settings.min_archive_size:
            self._prune(dominated)
            self.needs_sorting = True
        elif len(dominated):
            self._remove(dominated)
        elif overflows:
            newcomer = self.size - 1
            if self._prune() == newcomer:
                self._isolated = isolated

    def _dominated_by(self, f: FloatArray, violation: float) -> IntArray | None:
        """Return the members that a point dominates, or None if it is turned away."""
        # The members form one front, so they all have the same violation.
        if violation != (level := self._violations.item(0)):
            return np.arange(self.size) if violation < level else None
        gaps = self._F[:, : self.size] - f[:, None]
        # For two rows, this is twice as fast as a reduction.
        is_pair = len(f) == 2
        worst = np.maximum(gaps[0], gaps[1]) if is_pair else np.maximum.reduce(gaps)
        closest = worst.argmin()
        margin = worst.item(closest)
        if margin > 0:
            best = np.minimum(gaps[0], gaps[1]) if is_pair else np.minimum.reduce(gaps)
            return (best >= 0.0).nonzero()[0]
        # A member is at least as good. If it is an exact twin, no other dominates.
        if margin == 0 and self._settings.keep_duplicates:
            if any(gaps[:, closest].tolist()):
                return None
            return np.zeros(0, dtype=np.intp)
        return None

    def _prune(self, among: IntArray | None = None) -> int:
        """Remove the most crowded of the members `among`, by default of all."""
        everyone = self._F[:, : self.size]
        F = everyone if among is None else everyone[:, among]
        if len(F) == 2:
            tied = diversity.least_crowding_distance(F)
        elif among is None:
            distances = self._distances.refreshed(F)
            tied = diversity.closest_to_neighbours(F, distances)
        else:
            distances = diversity.squared_distances(F, diversity.spans(everyone))
            tied = diversity.closest_to_neighbours(F, distances)
        victim = tied[0] if len(tied) == 1 else tied[self._rng.integers(len(tied))]
        slot = int(victim if among is None else among[victim])
        self._vacate(slot)
        return slot

    def _append(self, x: FloatArray, f: FloatArray, violation: float) -> None:
        self._write(self.size, x, f, violation)
        self._distances.invalidate(self.size)
        self.size += 1

    def _remove(self, ascending_slots: IntArray) -> None:
        for slot in reversed(ascending_slots.tolist()):
            self._vacate(slot)

    def _vacate(self, slot: int) -> None:
        """Remove a member, and fill its slot with the last one."""
        last = self.size - 1
        try:
            self._move(last, slot)
        except BaseException:
            # Ctrl-C must not leave one member's variables with another's objectives.
            self._move(last, slot)
            raise

    def _move(self, last: int, slot: int) -> None:
        self.size = last
        self._isolated = self._spacing = None
        if slot != last:
            self._write(slot, self._X[last], self._F[:, last], self._violations[last])
            self._distances.move(last, slot)

    def _write(self, slot: int, x: FloatArray, f: FloatArray, violation: float) -> None:
        self._X[slot] = x
        self._F[:, slot] = f
        self._violations[slot] = violation
        self._isolated = self._spacing = None
