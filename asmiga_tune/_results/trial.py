"""A trial: one proposed candidate, and the evaluations that its fits give."""

import math
from collections.abc import Container
from dataclasses import dataclass, field

from asmiga_tune._results.evaluation import BySplit, Changes, Evaluation
from asmiga_tune._space.space import Params, Point, Space


@dataclass(eq=False)
class Trial:
    """The unit of budget and scheduling.

    Attributes
    ----------
    number : int
        Counts proposals from 0.
    point, params, n_splits
        The proposed candidate, and on how many splits it is evaluated.
    submodels : dict
        The candidates that are planned to be cut from its fits, by their changes.
    n_resources : int or None
        The training rows to fit on. None is all of them.
    evaluations : list
        All that its tasks have returned, derived candidates included.
    running : set
        The splits whose tasks have not returned yet.
    dropped : bool
        Whether racing has stopped it.
    finished_at : float
        The search's clock, in seconds, at its latest evaluation.
    is_restored : bool
        Whether it was already finished in the checkpoint.
    earlier : Trial or None
        The latest trial of the same candidate, which had other rows.
    is_repeated : bool
        Whether a later trial has its candidate, or is about to.
    """

    number: int
    point: Point
    params: Params
    n_splits: int
    submodels: dict[Changes, Point] = field(default_factory=dict)
    n_resources: int | None = None
    evaluations: list[Evaluation] = field(default_factory=list)
    running: set[int] = field(default_factory=set)
    dropped: bool = False
    finished_at: float = math.nan
    is_restored: bool = False
    earlier: "Trial | None" = None
    is_repeated: bool = False

    @property
    def fits(self) -> list[Evaluation]:
        """The evaluations of the models that were fitted, one for each split done."""
        return [each for each in self.evaluations if not each.is_derived]

    @property
    def is_complete(self) -> bool:
        """Whether every split is done."""
        return len(self.fits) == self.n_splits

    @property
    def is_finished(self) -> bool:
        """Whether no split is running or waiting."""
        return not self.running and not self.waiting_splits()

    @property
    def has_failed(self) -> bool:
        """Whether one of its fits gave no model."""
        return any(fit.error for fit in self.fits)

    @property
    def has_worked_before(self) -> bool:
        """Whether its candidate was fitted on other rows without an error."""
        return self.earlier is not None and not self.earlier.has_failed

    def waiting_splits(self) -> list[int]:
        """Return the splits that still have to be submitted."""
        fits = self.fits
        if self.dropped or any(fit.ends_trial for fit in fits):
            return []
        begun = self.running.union(fit.split for fit in fits)
        return [split for split in range(self.n_splits) if split not in begun]

    def candidates(self) -> dict[Changes, BySplit]:
        """Group the evaluations by candidate, with the fitted candidate first.

        A derived candidate counts only if it was measured on every split that is
        done, and no fit failed. If no candidate was, because the fits stopped at
        different sizes, the first is returned with the splits that it has.
        """
        groups: dict[Changes, list[Evaluation | None]] = {}
        fits = self.fits
        for each in (*fits, *(e for e in self.evaluations if e.is_derived)):
            groups.setdefault(each.changes, [None] * self.n_splits)[each.split] = each
        if len(groups) <= 1:
            return {**groups}
        if failed := [fit for fit in fits if fit.error]:
            return {failed[0].changes: groups[failed[0].changes]}
        whole: dict[Changes, BySplit] = {
            changes: group
            for changes, group in groups.items()
            if all(group[fit.split] for fit in fits)
        }
        return whole or {fits[0].changes: groups[fits[0].changes]}

    def params_with(self, changes: Changes) -> Params:
        """Return the parameters of one of its candidates."""
        return self.params | dict(changes) if changes else self.params

    def point_with(self, changes: Changes, space: Space) -> Point | None:
        """Return the point of one of its candidates, or None if the space lacks it."""
        if changes in self.submodels:
            return self.submodels[changes]
        point = self.point
        for name, value in changes:
            axes = {} if point.is_baseline else space.axes(point.branch)
            if name not in axes or (code := axes[name][1].code_of(value)) is None:
                return None
            point = space.with_code(point, name, code)
        return point

    def keep_derived(self, kept: Container[Changes]) -> None:
        """Remove the derived candidates outside `kept`, with their evaluations."""
        self.submodels = {c: p for c, p in self.submodels.items() if c in kept}
        self.evaluations = [
            each
            for each in self.evaluations
            if not each.is_derived or each.changes in kept
        ]
