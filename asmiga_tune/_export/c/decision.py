"""How a header chooses a label, so that rounding does not turn a tie the other way."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from asmiga_tune._export.c.layout import Layout
from asmiga_tune._export.c.parts import Part, n_margins, n_outputs
from asmiga_tune._export.program import Model, Thresholded
from asmiga_tune._trees.ensemble import Ensemble

# A bound that is this close to a whole number of steps is on it.
_TIE = 1e-9


class Decision(NamedTuple):
    """The second class if the last number is above `bound`, or else the largest."""

    part: Part
    response: Literal["margins", "outputs"]
    bound: float | None


def decision_of(layout: Layout) -> Decision:
    """Decide from the margins where that is possible, since they need no link."""
    outer = part = layout.parts[-1]
    while isinstance(part, Thresholded):
        part = part.predictor
    if n_outputs(part) != 2:
        return Decision(part, "margins" if isinstance(part, Model) else "outputs", None)

    record = part.record if isinstance(part, Model) else None
    is_score = record is not None and record.link in ("scores", "step")
    bound = 0.0 if is_score else getattr(record, "threshold", 0.5)
    # Whether a value on the bound belongs to the second class.
    is_inclusive = False
    if isinstance(outer, Thresholded):
        is_score = outer.response == "scores"
        is_inclusive = outer.positive == 1
        opposite = -outer.threshold if is_score else 1 - outer.threshold
        bound = outer.threshold if is_inclusive else opposite

    if not (isinstance(part, Model) and n_margins(part) == 1):
        return Decision(part, "outputs", _beside(bound, is_inclusive, layout))
    record = part.record
    if is_score:
        bound /= record.score_scale
    elif record.link == "logistic":
        bound = float(special.logit(np.clip(bound, 0, 1)))
    elif record.link != "identity":
        return Decision(part, "outputs", _beside(bound, is_inclusive, layout))
    has_steps = "multiple" in layout.models[layout.number(part)].codes
    if isinstance(record, Ensemble) and has_steps and math.isfinite(bound):
        return Decision(part, "margins", _between_steps(record, bound, is_inclusive))
    return Decision(part, "margins", _beside(bound, is_inclusive, layout))


def _beside(bound: float, is_inclusive: bool, layout: Layout) -> float:
    """Move a bound by as much as rounding can move a value that lies on it."""
    error = 2 * float(np.finfo(layout.types.weights).eps) * min(abs(bound), 1)
    error = max(error, float(np.finfo(np.float32).tiny))
    return bound - error if is_inclusive else bound + error


def _between_steps(record: Ensemble, bound: float, is_inclusive: bool) -> float:
    """Move a bound midway between two margins, where the leaves are whole numbers."""
    base = float(record.base[0])
    step = abs(record.scale) or 1.0
    below = math.floor((bound - base) / step + (-_TIE if is_inclusive else _TIE))
    return base + (below + 0.5) * step
