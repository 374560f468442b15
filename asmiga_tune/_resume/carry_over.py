"""Restate the trials of another run in this search's space and metrics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asmiga_tune._core.dominance import non_dominated
from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import (
    BySplit,
    Changes,
    Evaluation,
    Scores,
    changes_between,
    values_by_split,
)
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.candidates import Candidates
from asmiga_tune._storage.key import NAMED, Key
from asmiga_tune._storage.params import ParamCodec
from asmiga_tune._storage.rows import unpack_point
from asmiga_tune._storage.runs import StoredTrial


class CarryOver:
    """Translates from a run with the key `old` to the search with the key `new`."""

    def __init__(
        self,
        candidates: Candidates,
        n_splits: int,
        codec: ParamCodec,
        old: Key,
        new: Key,
    ) -> None:
        self._candidates = candidates
        self._n_splits = n_splits
        self._codec = codec
        before = old["objectives"]
        now = new["objectives"]
        by_definition = {definition: name for name, definition in before.items()}
        # The stored name of each metric, or None for a metric that is new.
        self._names = {
            name: name if before.get(name) == each else by_definition.get(each)
            for name, each in now.items()
        }
        self._with_train = new["return_train_score"]
        self.missing = [name for name, old in self._names.items() if old is None]
        if self._with_train and not old["return_train_score"]:
            self.missing.append("the training scores")
        # After an edit to the user's own metric, the stored front means nothing.
        self.is_edited = any(
            name in before and not now[name].startswith(NAMED) for name in self.missing
        )

    def trials(
        self, stored: Sequence[StoredTrial], racing_goals: str | None
    ) -> Iterator[Trial]:
        """Yield trials with the results that are valid here, if none is `missing`."""
        for old in stored:
            if not (candidates := list(old.candidates().items())):
                continue
            fitted = self._restated(old, *candidates[0])
            others = candidates[1:] if old.is_complete else []
            derived = [t for each in others if (t := self._restated(old, *each))]
            if fitted is not None:
                branch = fitted.point.branch
                _attach(fitted, [t for t in derived if t.point.branch == branch])
                derived = [t for t in derived if t.point.branch != branch]
                was_dropped = old.dropped_for == (racing_goals or "")
                fitted.dropped = was_dropped and not old.is_complete
                yield fitted
            if derived := [t for t in derived if not any(e.errors for e in t.fits)]:
                yield _without_parent(old, derived)

    def front(self, stored: Sequence[StoredTrial], spec: MetricSpec) -> list[Trial]:
        """Return, without results, the stored front of the candidates in this space."""
        rows = [
            (by_split, trial)
            for old in stored
            if old.is_complete
            for changes, by_split in old.candidates().items()
            if (trial := self._placed(old, changes)) is not None
        ]
        if not rows:
            return []
        unknown = dict.fromkeys(spec.required, math.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            values = [values_by_split(each, "test", unknown) for each, _ in rows]
            means = np.mean(values, axis=2)
        violations = spec.violation(dict(zip(spec.required, means.T, strict=True)))
        finite = np.isfinite(means).all(axis=1)
        feasible = finite & (violations == 0)
        losses = means[:, : len(spec.objectives)] * spec.signs
        members = non_dominated(losses, feasible if feasible.any() else finite)
        return [rows[member][1] for member in members]

    def _placed(self, old: StoredTrial, changes: Changes) -> Trial | None:
        """Return an empty trial of a stored candidate, if this search allows it."""
        objects = {k: v for k, v in old.objects.items() if k not in dict(changes)}
        if (point := self._codec.locate(old.params_with(changes), objects)) is None:
            return None
        params = self._candidates.space.params(point)
        if not self._candidates.is_allowed(params):
            return None
        _, n_resources = unpack_point(*old.place)
        return Trial(0, point, params, self._n_splits, n_resources=n_resources)

    def _restated(
        self, old: StoredTrial, changes: Changes, by_split: BySplit
    ) -> Trial | None:
        """Return a stored candidate as a trial of its own, with its evaluations."""
        if (trial := self._placed(old, changes)) is None:
            return None
        renamed = filter(None, map(self._renamed, filter(None, by_split)))
        trial.evaluations = [replace(e, changes=(), is_derived=False) for e in renamed]
        trial.finished_at = old.finished_at
        return trial if trial.evaluations else None

    def _renamed(self, result: Evaluation) -> Evaluation | None:
        if result.error:
            return result
        test = self._scores(result.test)
        train = self._scores(result.train) if self._with_train else Scores()
        return replace(result, test=test, train=train) if test and train else None

    def _scores(self, stored: Scores) -> Scores | None:
        """Return the scores under today's names, or None if one is missing."""
        scores = Scores()
        if self._names.get(SCORE) == SCORE and stored.keys:
            scores.keys = stored.keys
            scores.values = {key: stored.values[key] for key in stored.keys}
        for name, old in self._names.items():
            if name in scores.values or (name == SCORE and scores.keys):
                continue
            # A key of the dict that `scoring` returned hid the metric of that name.
            if old in stored.values and old not in stored.keys:
                scores.values[name] = stored.values[old]
            elif old in stored.errors:
                scores.errors[name] = stored.errors[old]
            elif stored.values or stored.errors:
                return None
        for name in scores.values:
            if (old := self._names.get(name, name)) in stored.resampled:
                scores.resampled[name] = stored.resampled[old]
            if old in stored.block:
                scores.block[name] = stored.block[old]
        return scores


def _attach(parent: Trial, derived: list[Trial]) -> None:
    """Make candidates that were restated one by one into rows derived from `parent`."""
    for trial in derived:
        changes = changes_between(parent.params, trial.params)
        parent.submodels[changes] = trial.point
        parent.evaluations += [
            replace(each, changes=changes, is_derived=True) for each in trial.fits
        ]


def _without_parent(old: Trial, derived: list[Trial]) -> Trial:
    """Return one trial for derived rows whose fitted row is outside the space.

    The first of them becomes the trial's own row. Its fit was never timed, so it has
    no fit time, and the sampler is told what the larger fit took.
    """
    first, *others = derived
    seconds = {fit.split: fit.total_seconds for fit in old.fits}
    first.evaluations = [
        replace(each, fit_time=math.nan, seconds=seconds[each.split])
        for each in first.evaluations
    ]
    _attach(first, others)
    return first
