"""Check, before any fit, that the estimator takes the space's parameter names."""

import itertools
from collections.abc import Iterator
from typing import Any

from asmiga_tune._checks import suggest
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.space import Params, Space

SET_PARAMS_ERRORS = (ValueError, AttributeError, TypeError, KeyError)
_MOST_COMBINATIONS = 50


def check_estimator(estimator: Any) -> Any:
    """Return a clone of the `estimator` argument, or raise."""
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise TypeError(
            "estimator must be an instance of a scikit-learn estimator, with a fit "
            f"method, got {estimator!r}."
        )
    return clone(estimator)


def configured(estimator: Any, params: Params) -> Any:
    """Return a fresh estimator with `params`, sharing no object with either."""
    model = clone(estimator)
    return model.set_params(**clone(params, safe=False)) if params else model


def try_configured(estimator: Any, params: Params) -> Any:
    """Return the same, or None for invalid `params`, which are left to fail later."""
    try:
        return configured(estimator, params)
    except SET_PARAMS_ERRORS:
        return None


def own_params(estimator: Any, params: Params) -> Params:
    """Return all of the estimator's values once `params` are set; none if invalid."""
    try:
        return configured(estimator, params).get_params()
    except SET_PARAMS_ERRORS:
        return {}


def is_step(value: Any) -> bool:
    """Tell whether a value is an estimator, or a list of named ones like `steps`."""
    if isinstance(value, list):
        return any(
            isinstance(item, tuple) and any(map(is_step, item)) for item in value
        )
    return hasattr(value, "fit")


def step_combinations(branch: dict[str, list[Any]]) -> Iterator[Params]:
    """Yield each combination of the steps in one of a space's `examples`."""
    steps = {name: each for name, each in branch.items() if any(map(is_step, each))}
    for values in itertools.product(*steps.values()):
        yield dict(zip(steps, values, strict=True))


def check_names(estimator: Any, space: Space) -> None:
    """Raise if a name is unknown to the estimator under every choice of its steps."""
    own_names = estimator.get_params()
    for branch in space.examples():
        for name in branch:
            # These replace the step that `name` belongs to, or a whole list of steps.
            owners = [
                other
                for other, values in branch.items()
                if name.startswith(f"{other}__")
                or any(isinstance(value, list) and is_step(value) for value in values)
            ]
            if owners or name not in own_names:
                _try_name(
                    estimator, name, {key: branch[key] for key in [*owners, name]}
                )


def _try_name(estimator: Any, name: str, options: dict[str, list[Any]]) -> None:
    # Only set_params can tell: some estimators take names that get_params omits.
    value = options.pop(name)[0]
    valid: dict[str, Any] = {}
    combinations = itertools.product(*options.values())
    for values in itertools.islice(combinations, _MOST_COMBINATIONS):
        try:
            owner = configured(estimator, dict(zip(options, values, strict=True)))
            valid |= owner.get_params()
            configured(owner, {name: value})
        except SET_PARAMS_ERRORS:
            continue
        return
    # An empty `valid` means that an owner's name is wrong, which is checked separately.
    if valid and name not in valid:
        raise ValueError(
            f"Invalid parameter {name!r} in param_distributions: "
            f"{type(estimator).__name__} does not take it. {suggest(name, valid)}"
        )
