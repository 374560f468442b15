"""Find the step whose file differs from it, and say what to do about it."""

import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._export.check import Check, Fault, differing_rows
from asmiga_tune._export.data import affordable
from asmiga_tune._export.inputs import as_rows, dense, input_matrices, text_inputs
from asmiga_tune._export.program import Program, Stage, StepError, described
from asmiga_tune._export.read import read_program
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing

# Returns what a format makes of some columns of a program, for some rows.
Tracer = Callable[[Program, IntArray, Any], np.ndarray]

_MOST_ROWS_TRACED = 200
# From here on, float32 errs by more than a probability may.
_LARGE = 1e4
# These never change how a fitted model predicts.
_INERT = ("random_state", "n_jobs", "verbose", "thread_count", "allow_writing_files")


def refusal(check: Check, fault: Fault, trace: Tracer | None = None) -> StepError:
    """Blame the first transformer that `trace` shows to differ, or else the model."""
    count = affordable(fault.rows, _MOST_ROWS_TRACED)
    rows = safe_indexing(fault.rows, even_steps(fault.rows, count))
    program = read_program(check.model, rows, check.program, n_samples=count)
    final = next(program.models()).estimator
    stages = program.stages
    stage = next(
        (each for each in stages if trace and _differs(each, program, rows, trace)),
        next(each for each in stages if each.estimator is final),
    )
    return StepError(
        f"{described(stage.estimator, stage.name)} does not convert faithfully. The "
        f"file differs from the model in {fault.description}. {_remedy(stage)}"
    )


def _differs(stage: Stage, program: Program, rows: Any, trace: Tracer) -> bool:
    columns = stage.outputs
    # Text cannot be compared here. It shows in the encoder that reads it.
    texts = np.flatnonzero(program.is_text)
    if columns is None or (columns < 0).any() or np.isin(columns, texts).any():
        return False
    with suppress(Exception):
        found = {"output": trace(program, columns, rows)}
        return bool(differing_rows(found, {"output": dense(stage.made)}).any())
    return True


def _remedy(stage: Stage) -> str:
    """Advise from the differing rows that the step was given, and from its settings."""
    given = as_rows(stage.given)
    parts = input_matrices(given, text_inputs(given))
    numbers = [part for part in parts if part.dtype != object]
    if numbers and np.isnan(np.hstack(numbers)).any(axis=1).all():
        return (
            "Put a SimpleImputer before that step, which changes no row without "
            "missing values, or replace the step."
        )
    advice = "Replace that step"
    if settings := _changed_settings(stage.estimator):
        advice = f"Try the default in place of {settings}, or replace that step"
    if any((abs(values) > _LARGE).any() for values in numbers):
        return f"{advice}. It is given large numbers, so a scaler before it may help."
    return f"{advice}."


def _changed_settings(step: Any) -> str:
    with suppress(Exception):
        defaults = type(step)().get_params(deep=False)
        return " or ".join(
            f"{name}={reprlib.repr(value)}"
            for name, value in step.get_params(deep=False).items()
            if name not in _INERT and repr(value) != repr(defaults.get(name))
        )
    return ""
