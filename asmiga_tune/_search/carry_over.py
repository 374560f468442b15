"""Restate the trials of another run in this search's space and metrics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.search_results import non_dominated
from asmiga_tune._results.trial import FoldResult, Scores, Trial
from asmiga_tune._search.config import SearchConfig
from asmiga_tune._storage.key import NAMED, Key
from asmiga_tune._storage.params import ParamCodec
from asmiga_tune._storage.runs import StoredTrial


class CarryOver:
    """Translates from a run with the key `old` to the search with the key `new`."""

    def __init__(
        self, config: SearchConfig, codec: ParamCodec, old: Key, new: Key
    ) -> None:
        self._config, self._codec = config, codec
        before, now = old["objectives"], new["objectives"]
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
        self, stored: Sequence[StoredTrial], terms: str | None
    ) -> Iterator[Trial]:
        """Yield new trials with the results that are valid here."""
        if self.missing:
            return
        for old in stored:
            trial, is_complete = self._restated(old), all(old.folds)
            derived = cast("list[StoredTrial]", old.derived if is_complete else [])
            submodels = list(filter(None, map(self._restated, derived)))
            if trial is not None:
                branch = trial.point.branch
                trial.submodels = [s for s in submodels if s.point.branch == branch]
                trial.dropped = not is_complete and old.dropped_for == (terms or "")
                submodels = [s for s in submodels if s not in trial.submodels]
                yield trial
            if submodels := [
                s for s in submodels if not any(map(has_error, s.results))
            ]:
                yield _standing_in(old, submodels)

    def front(self, stored: Sequence[StoredTrial], spec: MetricSpec) -> list[Trial]:
        """Return, without results, the stored front of the candidates in this space."""
        rows = [
            (each, trial)
            for old in stored
            if all(old.folds)
            for each in cast("list[StoredTrial]", [old, *old.derived])
            if (trial := self._placed(each)) is not None
        ]
        if not rows:
            return []
        unknown = dict.fromkeys(spec.required, math.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.array([old.values("test", unknown).mean(1) for old, _ in rows])
        violations = spec.violation(dict(zip(spec.required, means.T, strict=True)))
        finite = np.isfinite(means).all(axis=1)
        feasible = finite & (violations == 0)
        losses = means[:, : len(spec.objectives)] * spec.signs
        members = non_dominated(losses, feasible if feasible.any() else finite)
        return [rows[member][1] for member in members]

    def _placed(self, old: StoredTrial) -> Trial | None:
        config = self._config
        if (point := self._codec.locate(old.params, old.objects)) is None:
            return None
        params = config.space.params(point)
        if not config.is_allowed(params):
            return None
        return Trial(0, point, params, [None] * config.n_splits)

    def _restated(self, old: StoredTrial) -> Trial | None:
        if not old.results or (trial := self._placed(old)) is None:
            return None
        trial.folds = [result and self._renamed(result) for result in old.folds]
        trial.finished_at = old.finished_at
        return trial if trial.results else None

    def _renamed(self, result: FoldResult) -> FoldResult | None:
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
        return scores


def has_error(result: FoldResult) -> bool:
    """Tell whether the fit or one of its scores failed."""
    return bool(result.error or result.test.errors or result.train.errors)


def _standing_in(parent: Trial, submodels: list[Trial]) -> Trial:
    """Let the first derived row stand for a fitted one that is outside the space."""
    first, *others = submodels
    first.folds = [
        own and fitted and replace(own, fit_time=math.nan, seconds=_seconds(fitted))
        for own, fitted in zip(first.folds, parent.folds, strict=True)
    ]
    first.submodels, first.finished_at = others, parent.finished_at
    return first


def _seconds(result: FoldResult) -> float:
    return result.seconds or result.fit_time + result.score_time
