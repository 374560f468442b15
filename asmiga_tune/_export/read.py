"""`read_program`: a fitted model or pipeline as a program, for either format."""

import warnings
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray
from asmiga_tune._export import read_encoders, read_scalers, read_table, read_wrappers  # noqa: F401
from asmiga_tune._export.column_names import fitted_order, in_fitted_order
from asmiga_tune._export.flow import Draft, Flow, predicted
from asmiga_tune._export.inputs import as_rows, is_frame, text_inputs
from asmiga_tune._export.program import Program
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing


def read_program(
    model: Any,
    X: Any,
    whole: Program | None = None,
    is_text: BoolArray | None = None,
    n_samples: int = 1,
) -> Program:
    """Return a fitted model's program, or raise `StepError`.

    `X` has the file's inputs, and `is_text` can say which are text.
    If the model was cut from another, that one's program as `whole` saves time.
    The stages show what becomes of `n_samples` rows.
    """
    X = as_rows(X)
    if is_text is None:
        is_text = text_inputs(X) if whole is None else whole.is_text
    is_polars = is_frame(X) and not hasattr(X, "iloc")
    gap = None if is_polars else np.nan
    draft = Draft(X, is_text, len(is_text), gap, iter(whole.parsed if whole else ()))
    order = fitted_order(model, X) or range(len(is_text))
    sample = in_fitted_order(model, safe_indexing(X, even_steps(X, n_samples)))
    # Steps warn of rows without names.
    with warnings.catch_warnings(action="ignore"):
        predictor = predicted(model, Flow(draft, np.array(order), sample))
    return Program(is_text, draft.operations, predictor, draft.stages, draft.parsed)
