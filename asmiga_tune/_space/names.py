"""Check, before any fit, that the estimator takes the space's parameter names."""

import itertools
from typing import Any

from sklearn.base import clone

from asmiga_tune._checks import suggest
from asmiga_tune._space.space import Params, Space

_MOST_COMBINATIONS = 50


def configured(estimator: Any, params: Params) -> Any:
    """Return a fresh estimator with `params`, sharing no object with either."""
    return clone(estimator).set_params(**clone(params, safe=False))


def check_names(estimator: Any, space: Space) -> None:
    """Raise if a name is unknown to the estimator under every choice of its steps."""
    own_names = estimator.get_params()
    for branch in space.examples():
        for name in branch:
            # These replace the step that `name` belongs to, or a whole list of steps.
            owners = [
                other
                for other, values in branch.items()
                if name.startswith(f"{other}__") or isinstance(values[0], list)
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
        except (ValueError, AttributeError, TypeError):
            continue
        return
    # An empty `valid` means that an owner's name is at fault, and it has its own turn.
    if valid and name not in valid:
        raise ValueError(
            f"Invalid parameter {name!r} in param_distributions: "
            f"{type(estimator).__name__} does not take it. {suggest(name, valid)}"
        )
