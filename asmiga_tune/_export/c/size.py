"""`packed_size`: the types that a header gets, and the bytes of its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier, is_regressor

from asmiga_tune._checks import BoolArray
from asmiga_tune._export.c.layout import Types, lay_out, simplified
from asmiga_tune._export.c.parts import models_in, n_columns, packed_form
from asmiga_tune._export.inputs import as_rows, input_columns
from asmiga_tune._export.program import Apply, Model, Program, StepError
from asmiga_tune._export.read import read_program
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack_conditions import stored_categories

# Rounding to float32 may move a number by this share of its column's deviation.
_MOST_ROUNDING = 1e-4
_N_ROWS = 1000


class SizeMeter:
    """Measures a fitted model, and then more quickly those that are cut from it."""

    def __init__(self, model: Any, X: Any) -> None:
        self.model = model
        with refusing():
            self.rows = as_rows(X)
            self.program = read_program(model, self.rows)
            self.program.require_neutral()

    def size(self, model: Any) -> int:
        """Return the bytes of constant data in a model's header."""
        program = self.program
        if model is not self.model:
            with refusing():
                program = read_program(model, self.rows, program)
        program = simplified(program)
        return lay_out(program, self.types_to_try(program)[0]).size

    def types_to_try(self, program: Program) -> list[Types]:
        """List the types for a simplified program, from the smallest that may serve."""
        last = Types("float64", "float64", "float64")
        is_read = _read_in_full(program)
        if is_read.any() and self._is_long[is_read].any():
            return [Types("float64", "float64", "float32"), last]
        first = Types("float32", "float32", "float32")
        return [first, first._replace(inputs="float64"), last]

    @cached_property
    def _is_long(self) -> BoolArray:
        """Which inputs have more digits than a float32."""
        is_text = self.program.is_text
        if sparse.issparse(self.rows):
            return np.zeros(len(is_text), bool)
        rows = safe_indexing(self.rows, even_steps(self.rows, _N_ROWS))
        columns = input_columns(rows, is_text)
        return np.array([each.dtype != object and _is_long(each) for each in columns])


def packed_size(model: Any, X: Any) -> int:
    """Return the bytes of a fitted model's data, or raise `ValueError`.

    The steps before a compact model take the same bytes whatever its size.
    """
    return SizeMeter(model, X).size(model)


def check_packable(name: str, model: Any) -> None:
    """Raise if no model of this kind can be packed."""
    if not (is_classifier(model) or is_regressor(model)):
        raise ValueError(
            f"{name} needs a classifier or a regressor, or a pipeline that ends in "
            f"one, got {type(model).__name__}."
        )


@contextmanager
def refusing() -> Iterator[None]:
    """Turn the error about a step into the one that users see."""
    try:
        yield
    except StepError as error:
        raise ValueError(f"Cannot export to C: {error}") from error.__cause__


def _is_long(column: np.ndarray) -> bool:
    values = column[np.isfinite(column)]
    with np.errstate(over="ignore"):
        error = abs(values.astype(np.float32) - values).max(initial=0)
        if (values == np.rint(values)).all():
            return bool(error)
        return bool(np.ptp(values) and error > _MOST_ROUNDING * values.std())


def _read_in_full(program: Program) -> BoolArray:
    """Tell which inputs Python uses without first rounding them to float32."""
    is_read = np.zeros(n_columns(program), bool)
    for model in models_in(program.predictor):
        is_read[model.inputs[_features_read_in_full(model)]] = True
    for operation in reversed(program.operations):
        if isinstance(operation, Apply) and operation.operator in ("fill", "finite"):
            is_read[operation.inputs[is_read[operation.outputs]]] = True
        elif getattr(operation, "operator", None) != "is_missing":
            is_read[operation.inputs] = True
    return is_read[: len(program.is_text)]


def _features_read_in_full(model: Model) -> np.ndarray:
    record = model.record
    if packed := packed_form(model):
        return np.array([*stored_categories(packed)], int)
    if not isinstance(record, Ensemble):
        return np.flatnonzero(record.weights[0].any(axis=1))
    trees = record.trees if record.precision == "float64" else ()
    used = (tree.feature[tree.left >= 0] for tree in trees)
    return np.concatenate([np.empty(0, int), *used])
