"""What the arguments of `fit` say about the rows and columns that reach a step."""

import re
from typing import Any

import numpy as np

from asmiga_tune._models.interface import Arguments, is_a, is_active

# Arguments that hold other rows of the same columns as X.
_VALIDATION_ROWS = re.compile(r"eval_set|eval_X|X_val(id)?|validation_data")
_MOST_ITEMS_READ = 10


def arguments_of_step(model: Any, step: str, arguments: Arguments) -> Arguments:
    """Return the arguments that a pipeline may pass to one step as they are.

    With metadata routing, names have no prefix, and any step may get them.
    """
    transformed = getattr(model, "transform_input", None) or ()
    return {
        name.removeprefix(f"{step}__"): value
        for name, value in arguments.items()
        if name.startswith(f"{step}__") or not ("__" in name or name in transformed)
    }


def rows_that_skip_steps(
    model: Any, arguments: Arguments
) -> dict[str, tuple[list[Any], list[str]]]:
    """Find the validation rows that pass by steps which the training rows go through.

    Returns, by argument, its tables and the names of those steps.
    """
    if not is_a(model, "Pipeline"):
        inner = getattr(model, "estimator", getattr(model, "regressor", None))
        return {} if inner is None else rows_that_skip_steps(inner, arguments)
    *first, (last_name, last) = model.steps
    arguments = arguments_of_step(model, last_name, arguments)
    skipped = [name for name, step in first if is_active(step)]
    if not skipped:
        return rows_that_skip_steps(last, arguments)
    by_last_part = {name.rpartition("__")[2]: arguments[name] for name in arguments}
    return {
        name: (_tables_in(value), skipped)
        for name, value in by_last_part.items()
        if _VALIDATION_ROWS.fullmatch(name)
    }


def widths_in(value: Any) -> set[int]:
    """Return the length of a list or an array, and the columns of the tables in it."""
    widths = {table.shape[1] for table in _tables_in(value)}
    if len(shape := _shape(value)) == 1:
        widths.add(shape[0])
    # A list of named steps, or of other objects, is no list of columns.
    if isinstance(value, list | tuple) and all(
        isinstance(item, int | float | str | np.generic | None) for item in value
    ):
        widths.add(len(value))
    return widths


def _tables_in(value: Any) -> list[Any]:
    """Return the tables in a value such as [(X, y)]."""
    if isinstance(value, list | tuple):
        return [t for item in value[:_MOST_ITEMS_READ] for t in _tables_in(item)]
    return [value] if len(_shape(value)) == 2 else []


def _shape(value: Any) -> tuple[int, ...]:
    shape = getattr(value, "shape", ())
    return shape if isinstance(shape, tuple) else ()
