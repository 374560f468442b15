"""What to do about a step whose file differs from it."""

import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from asmiga_tune._export.data import as_feed
from asmiga_tune._export.onnx.interface import Step

# From here on, float32 errs by more than a probability may.
_LARGE = 1e4
# These never change how a fitted model predicts.
_INERT = ("random_state", "n_jobs", "verbose", "thread_count", "allow_writing_files")


def remedy(step: Step) -> str:
    """Advise from the differing rows that the step was given, and from its settings."""
    numbers = [part for part in as_feed(step.given).values() if part.dtype != object]
    if numbers and np.isnan(np.hstack(numbers)).any(axis=1).all():
        return (
            "Put a SimpleImputer before that step, which changes no row without "
            "missing values, or replace the step."
        )
    advice = "Replace that step"
    if settings := _changed_settings(step.model):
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
