"""A `group_gap` of a fitted model, from the predictions that its measures share."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._evaluation.fast_metrics import fast_scores
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.resamples import Draws
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.scoring import Scoring, metric_behind
from asmiga_tune._metrics.gap import SENSITIVE, GroupGap, members, spread

_GROUPS_AT_ONCE = 100


class GapScoring:
    """A gap on some rows: its `value`, and the score of each group."""

    def __init__(self, whole: Scoring, codes: IntArray) -> None:
        self._whole = whole
        self._metric, _ = metric_behind(whole.scorer, whole.fitted.model)
        self._members = members(codes)
        # A warning about one group would come again for every candidate and split.
        with warnings.catch_warnings(action="ignore"):
            if whole.call is not None and not whole.is_checked:
                whole.check()
            if whole.is_checked:
                self._scores = self._fast_scores()
            else:
                scores = [whole.part(at).value() for at in self._members]
                self._scores = np.array(scores, float)
        self.value = float(spread(self._scores))

    @classmethod
    def of(
        cls,
        gap: GroupGap,
        fitted: FittedModel,
        metadata: Metadata,
        rows: IntArray | None,
    ) -> Self:
        """Measure a gap, once for each model and set of rows."""
        others = {name: metadata[name] for name in metadata if name != SENSITIVE}
        whole = partial(Scoring.of, gap.scorer, fitted, others, rows)
        key = gap, None if rows is None else rows.tobytes()
        return fitted.once(key, lambda: cls(whole(), metadata[SENSITIVE]))

    def on_draws(self, draws: Draws) -> tuple[FloatArray, FloatArray]:
        """Return what `Scoring.on_draws` does."""
        known = np.flatnonzero(np.isfinite(self._scores))
        scores = self._scores[known]
        parts = [self._members[k] for k in known]
        if not self._whole.is_checked:
            found = [
                self._whole.part(at).on_draws(draws.part(at), score, [])
                for at, score in zip(parts, scores[:, None], strict=True)
            ]
            table = np.array([each[:, 0] for each, _ in found])
            steps = [step for _, [step] in found]
        else:
            sample = self._whole.sample(draws)
            results = [fast_scores(self._metric, sample.part(at)) for at in parts]
            table = np.array([each[1:] for each, _ in results])
            steps = [*map(draws.likely, (step for _, step in results), scores, table)]
        table = np.where(np.isfinite(table), table, scores[:, None])
        gaps = spread(table)
        # A gap near zero is folded, and varies less than a true one at the limit would.
        order = scores.argsort(kind="stable")
        signed = table[order[-1]] - table[order[0]]
        folded = max(signed.var() - gaps.var(), 0.0)
        return gaps[:, None], np.sqrt([max(steps) ** 2 + folded / 2])

    def _fast_scores(self) -> FloatArray:
        """Score many groups at once, each as a draw that has its rows alone."""
        sample = self._whole.sample(None)
        scores = []
        for start in range(0, len(self._members), _GROUPS_AT_ONCE):
            parts = self._members[start : start + _GROUPS_AT_ONCE]
            units = np.arange(len(parts)).repeat([*map(len, parts)])
            draws = Draws(np.eye(len(parts)), units)
            own = replace(sample.part(np.concatenate(parts)), draws=draws)
            scores.append(fast_scores(self._metric, own)[0][1:])
        return np.concatenate(scores)
