"""The functions in `constraints`, which rule out candidates before any fit."""

from typing import Any

import numpy as np

from asmiga_tune._checks import can_call, is_number, warn


class ParamConstraints:
    """Called with a candidate's parameters, tells whether every function allows it."""

    def __init__(self, constraints: Any) -> None:
        self._functions = list(filter(callable, listed_constraints(constraints)))
        self._has_warned = False

    def __call__(self, params: dict[str, Any]) -> bool:
        try:
            return all(self._as_flag(f(dict(params))) for f in self._functions)
        except Exception as error:
            error.add_note(f"A function in constraints raised this for {params!r}.")
            raise

    def _as_flag(self, value: Any) -> bool:
        # The integers 0 and 1 are common as flags, as from `n % 2`.
        is_flag = isinstance(value, int | np.integer) and value in (0, 1)
        is_misread = is_number(value) or isinstance(value, list | tuple)
        if is_misread and not is_flag and not self._has_warned:
            self._has_warned = True
            warn(
                f"A function in constraints returned {value!r}. It must return True "
                "for the params that are allowed and False for the others: any number "
                "but 0 counts as True. For the convention g(params) <= 0, return that "
                "comparison."
            )
        return bool(value)


def listed_constraints(constraints: Any) -> list[Any]:
    """Return the `constraints` argument as a list of strings and functions."""
    if constraints is None:
        return []
    if isinstance(constraints, str) or callable(constraints):
        constraints = [constraints]
    if not isinstance(constraints, list | tuple) or not all(
        isinstance(item, str) or callable(item) for item in constraints
    ):
        raise TypeError(
            "constraints must be a list of strings such as 'model_size <= 200kB' and "
            f"of functions from params to a bool, got {constraints!r}."
        )
    for rule in filter(callable, constraints):
        if not can_call(rule, {}):
            raise TypeError(
                f"{rule!r} in constraints cannot be called with a dict of params "
                "alone. To limit a measure of the fitted model, name it in scoring or "
                "as an Objective, and write a string such as 'name <= 3'."
            )
    return list(constraints)
