"""The scores to expect of a chosen candidate on new data."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from asmiga_tune._display.confidence import Estimates, explain_shortfall
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.uncertainty import Estimate, Rule, Uncertainty
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.refit_rule import as_refitted, selection_rule

_ONE_FIT = "One fit for each candidate does not show how much a refit changes a model."
_MAY_OUTGROW = (
    "If this row outgrows a limit on a cost once it is refitted, another row is taken, "
    "and a warning names it."
)


def estimate(log: EvaluationLog, select: Any) -> tuple[Estimates, list[str]]:
    """Return the estimates for what `select` picks, and why any of them is NaN."""
    uncertainty = log.uncertainty
    if uncertainty is None:
        raise ValueError(
            "estimate needs scores on resamples of the validation rows, which this "
            "search did not keep. Search with confidence=0.9."
        )
    if not uncertainty.errors:
        raise ValueError(
            "estimate is for scores, and this search measured only costs. Name a "
            "score in objectives or scoring."
        )
    rule = selection_rule((log.info.refit or True) if select is None else select, log)
    # The refit may have passed over the rule's first choice.
    is_refitted = select is None and log.chosen is not None
    row = log.chosen if is_refitted else as_refitted(rule.choose, log, rule.constraints)
    if row is None or not log.table["feasible"][row]:
        problem = "No candidate is" if row is None else f"Candidate {row} is not"
        raise ValueError(
            f"{problem} feasible, so there is no model to estimate. "
            + (explain_shortfall(uncertainty) or "Loosen the constraints.")
        )
    on_resample = partial(rule.choose_on_resample, uncertainty, row)
    found, caveats = estimate_row(uncertainty, row, on_resample, rule.where)
    limits_a_cost = any(log.spec.metrics[c.name].is_cost for c in rule.constraints)
    if limits_a_cost and not is_refitted:
        found.note = f"{found.note} {_MAY_OUTGROW}".strip()
    return found, caveats


def estimate_row(
    uncertainty: Uncertainty, row: int, rule: Rule, where: Sequence[Constraint] = ()
) -> tuple[Estimates, list[str]]:
    """Return the same for a `row` that `rule` picked under `where`."""
    found = uncertainty.estimate(row, rule, where)
    caveats = []
    for name, (value, _, _) in found.items():
        caveat = uncertainty.sample.shortage(uncertainty.confidence, name)
        if math.isnan(value):
            caveat = f"Candidate {row} has no finite {name} on some split or resample."
        if caveat:
            found[name] = Estimate(math.nan, math.nan, math.nan)
            caveats.append(caveat)
    note = _ONE_FIT if uncertainty.sample.n_fits == 1 else ""
    return Estimates(found, row, uncertainty.confidence, note), caveats
