"""The reference point of one proposal, which decides where on the front it aims.

With the front's own worst values, the budget goes to tiny, useless models. So costs
count up to the largest seen, and most proposals count only scores near the best.
"""

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._strategy.evidence import Evidence

_COST_MARGIN = 0.15
_POOR_SCORE_QUANTILE = 0.95
_FOCUSED_SHARE = 0.65
# A focused proposal counts this share of the scores' range, drawn on a log scale.
_LOG10_FOCUS = (-1.5, -0.5)
_FEWEST_FEASIBLE = 5


def draw_reference(evidence: Evidence, rng: np.random.Generator) -> FloatArray:
    """Return the losses beyond which a gain counts for nothing."""
    objectives = evidence.objectives
    widths = np.ptp(objectives, axis=0)
    reference = objectives.max(axis=0) + _COST_MARGIN * np.where(widths, widths, 1.0)

    feasible = objectives[evidence.violations == 0]
    pool = feasible if len(feasible) >= _FEWEST_FEASIBLE else objectives
    best, poor = np.quantile(pool, [0, _POOR_SCORE_QUANTILE], axis=0)
    is_score = ~np.array(evidence.is_log[: evidence.n_objectives])
    is_score[0] |= not is_score.any()
    scores = np.flatnonzero(is_score & (poor > best))
    reference[scores] = poor[scores]
    if len(scores) and rng.random() < _FOCUSED_SHARE:
        focus, share = rng.choice(scores), 10 ** rng.uniform(*_LOG10_FOCUS)
        reference[focus] = best[focus] + share * (poor[focus] - best[focus])
    return reference
