"""Score a fitted model on every resample of a split, whatever the scorer."""

import traceback
from collections.abc import Mapping

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._evaluation.gaps import GapScoring
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.resamples import SplitResamples
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.scorer import SCORE, MultiScorer
from asmiga_tune._evaluation.scoring import Scoring
from asmiga_tune._metrics.gap import GroupGap
from asmiga_tune._results.evaluation import Scores


def score_with_resamples(
    scorer: MultiScorer,
    fitted: FittedModel,
    metadata: Mapping[str, Metadata],
    strict: bool,
    rows: IntArray | None,
    resamples: SplitResamples,
) -> Scores:
    """Return what `scorer.score` does, and each score on the resamples too."""
    scores = scorer.score(fitted, metadata, strict, rows)
    for name, measure in scorer.measures.items():
        is_dict = name == SCORE and bool(scores.keys)
        if measure.metric.is_cost or (name in scores.keys and not is_dict):
            continue
        names = scores.keys if is_dict else [name]
        values = np.array([scores.values.get(each, np.nan) for each in names])
        if not np.isfinite(values).any():
            continue
        given = fitted, metadata.get(name, {}), rows
        keys = names if is_dict else []
        try:
            if isinstance(measure.function, GroupGap):
                gap = GapScoring.of(measure.function, *given)
                table, steps = gap.on_draws(resamples)
            else:
                scoring = Scoring.of(measure.function, *given)
                table, steps = scoring.on_draws(resamples, values, keys)
            with np.errstate(all="ignore"):
                for each, *parts in zip(names, values, table.T, steps, strict=True):
                    scores.resampled[each] = resamples.terms(*parts)
        except Exception as error:
            error.add_note(
                f"With confidence, {name!r} is also called on resamples of the rows, "
                "in which some repeat. It failed on most of those."
            )
            if strict:
                raise
            scores.errors[name] = traceback.format_exc()
    return scores
