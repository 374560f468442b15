"""The baseline: the estimator as it was given, which starts a search with no space.

Each model of a list is tried as it was given, and the first one is the baseline.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from asmiga_tune._checks import warn
from asmiga_tune._display.text import printable
from asmiga_tune._models.model_list import ModelHolder
from asmiga_tune._models.naming import model_name
from asmiga_tune._models.ranges import Unknown, ranges_of
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._results.trial import Trial
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import Params, Point, Space

_Trial = TypeVar("_Trial", bound=Trial)


def add_baselines(
    estimator: Any, space: Space, is_allowed: Callable[[Params], bool]
) -> None:
    """Add each model as given, if the functions in `constraints` allow its values."""
    branches = space.examples()
    is_list = isinstance(estimator, ModelHolder)
    for kind in range(len(branches)) if is_list else [None]:
        point = space.as_given(kind)
        own = configured(estimator, space.params(point)).get_params()
        searched = branches if kind is None else [branches[kind]]
        params = {name: own.get(name) for branch in searched for name in branch}
        try:
            if is_allowed(params):
                space.baselines.append(point)
                continue
            reason = "rules out"
        except Exception as error:
            # These values may be of other types than the space's, such as None.
            reason = f"raised {error!r} for"
        warn(
            f"A function in constraints {reason} the estimator as given, with "
            f"{params!r}. The search goes on without this baseline."
        )


def check_list(models: list[Any], param_distributions: Any) -> None:
    """Raise if a list of models has a space, and name those that cannot be tuned."""
    if param_distributions is not None:
        raise ValueError(
            "A list as estimator cannot be combined with param_distributions. Leave "
            "that out, to search each model's default space. For ranges of your own, "
            "search Pipeline([('model', A())]) with a dict for each model, as in "
            "[{'model': [A()], 'model__C': ...}, {'model': [B()], ...}]."
        )
    for model in models:
        if Unknown in map(type, ranges_of(model, TrainingData()).values()):
            warn(
                f"There is no default space for {printable(model_name(model, ()))}, so "
                "it is not tuned. To tune it, search it alone with param_distributions."
            )


def with_own_values(params: Params, estimator: Any, space: Space) -> Params:
    """Add the estimator's own values of searched parameters that are left unset."""
    branches = map(space.genes, range(len(space.genes_by_branch)))
    unset = [b.keys() - params.keys() for b in branches if b.keys() >= params.keys()]
    if not (names := min(unset, key=len, default=None)):
        return params
    own = configured(estimator, params).get_params()
    return params | {name: own.get(name) for name in names}


def baseline_first(
    stored: list[Trial], space: Space, baseline: Point, n_splits: int, n_iter: float
) -> list[Trial]:
    """Put the baseline before a checkpoint's trials, which may come from any space."""
    found = (trial for trial in stored if trial.point.branch == baseline.branch)
    first = next(found, None) or Trial(0, baseline, space.params(baseline), n_splits)
    trials = [first, *(trial for trial in stored if trial is not first)]
    return first_candidates(trials, space, n_iter)


def first_candidates(trials: list[_Trial], space: Space, count: float) -> list[_Trial]:
    """Return the trials of the first `count` candidates, on whatever rows."""
    if len(trials) <= count:
        return trials
    identities = [space.identity(trial.point) for trial in trials]
    first = set([*dict.fromkeys(identities)][: int(count)])
    return [t for t, own in zip(trials, identities, strict=True) if own in first]
