"""Where on the front one proposal aims, set by the hypervolume's reference point.

With the front's own worst values as the reference, the budget goes to tiny, useless
models. So costs count up to the largest seen, and most proposals count only scores
near the best.
"""

from dataclasses import dataclass

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._strategy.evidence import Evidence

# On so small a budget, trusting the model beats exploring all that it is unsure of.
USUAL_DOUBT = 0.5
_COST_MARGIN = 0.15
_POOR_SCORE_QUANTILE = 0.95
_FEWEST_FEASIBLE = 5

# A bold proposal goes for a new best score at almost any cost, and doubts the model.
# Without some, a search can settle on the small models that it happened to meet first.
_BOLD_SHARE, _BOLD_DOUBT, _BOLD_COST_MARGIN = 0.2, 1.25, 0.5
# A focused one counts only the top of a score's range: this share, on a log scale.
_FOCUSED_SHARE, _LOG10_FOCUS = 0.44, (-1.5, -0.5)


@dataclass(frozen=True)
class Aim:
    """Per objective: the worst loss that counts, and a factor on its deviation."""

    reference: FloatArray
    doubt: FloatArray


def draw_aim(evidence: Evidence, rng: np.random.Generator) -> Aim:
    """Return a bold, a focused or a broad aim. Some candidate must be feasible."""
    objectives = evidence.objectives
    feasible = objectives[evidence.violations == 0]
    worst, widths = objectives.max(axis=0), np.ptp(objectives, axis=0)
    widths[widths == 0] = 1.0
    is_score = ~np.array(evidence.is_log[: evidence.n_objectives])
    is_score[0] |= not is_score.any()
    doubt = np.full(evidence.n_objectives, USUAL_DOUBT)

    lot = rng.random()
    if lot < _BOLD_SHARE:
        first, reference = is_score.argmax(), worst + _BOLD_COST_MARGIN * widths
        reference[first], doubt[first] = feasible[:, first].min(), _BOLD_DOUBT
        return Aim(reference, doubt)

    pool = feasible if len(feasible) >= _FEWEST_FEASIBLE else objectives
    best, poor = np.quantile(pool, [0, _POOR_SCORE_QUANTILE], axis=0)
    scores = np.flatnonzero(is_score & (poor > best))
    reference = worst + _COST_MARGIN * widths
    reference[scores] = poor[scores]
    if len(scores) and lot < _BOLD_SHARE + _FOCUSED_SHARE:
        focus, share = rng.choice(scores), 10 ** rng.uniform(*_LOG10_FOCUS)
        reference[focus] = best[focus] + share * (poor[focus] - best[focus])
    return Aim(reference, doubt)
