"""The baseline: the estimator as it was given, which starts a search with no space."""

from collections.abc import Callable
from typing import Any

from asmiga_tune._checks import warn
from asmiga_tune._results.trial import Trial
from asmiga_tune._space.space import Params, Point, Space


def is_baseline_allowed(
    estimator: Any, space: Space, is_allowed: Callable[[Params], bool]
) -> bool:
    """Ask the functions in `constraints` about the estimator's own values."""
    own = estimator.get_params()
    params = {name: own.get(name) for branch in space.examples() for name in branch}
    try:
        if is_allowed(params):
            return True
        reason = "rules out"
    except Exception as error:
        # These values may be of other types than the space's, such as None.
        reason = f"raised {error!r} for"
    warn(
        f"A function in constraints {reason} the estimator as given, with {params!r}. "
        "The search goes on without this baseline."
    )
    return False


def baseline_first(
    stored: list[Trial], baseline: Point, n_splits: int, n_iter: float
) -> list[Trial]:
    """Put the baseline before a checkpoint's trials, which may come from any space."""
    found = (trial for trial in stored if trial.point.is_baseline)
    first = next(found, None) or Trial(0, baseline, {}, n_splits)
    trials = [first, *(trial for trial in stored if trial is not first)]
    return trials[: int(min(n_iter, len(trials)))]
