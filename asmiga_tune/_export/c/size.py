"""`packed_size`: the types that a header gets, and the bytes of its data."""

from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import BoolArray
from asmiga_tune._export.c.layout import Types, lay_out, simplified
from asmiga_tune._export.c.parts import models_in, n_columns, packed_form
from asmiga_tune._export.c.thresholds import ARITHMETIC
from asmiga_tune._export.check import exporting
from asmiga_tune._export.data import check_predicts
from asmiga_tune._export.inputs import as_rows, as_values, column_of
from asmiga_tune._export.program import Apply, Model, Program
from asmiga_tune._export.read import read_program
from asmiga_tune._export.read_table import plain_inputs
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack_conditions import stored_categories

# Rounding to float32 may move a number by this share of its column's deviation.
_MOST_ROUNDING = 1e-4
# So many rows show how many digits the data has.
_N_ROWS = 1000


class SizeMeter:
    """Measures a fitted model, and then more quickly those that are cut from it."""

    def __init__(self, model: Any, X: Any) -> None:
        self.model = model
        with exporting("C"):
            self.rows = sample_of(model, X)
            self.program = read_program(model, self.rows)
            self.program.require_neutral()

    def size(self, model: Any) -> int:
        """Return the bytes of constant data in a model's header."""
        program = self.program
        if model is not self.model:
            with exporting("C"):
                program = read_program(model, self.rows, program)
        program = simplified(program)
        return lay_out(program, types_to_try(program, self.rows)[0]).size


def packed_size(model: Any, X: Any) -> int:
    """Return the bytes of a fitted model's data, or raise `ValueError`.

    The steps before a compact model take the same bytes whatever its size.
    """
    return SizeMeter(model, X).size(model)


def check_packable(name: str, model: Any) -> None:
    """Raise if no model of this kind can be packed. A small fit shows the rest."""
    check_predicts(name, model)


def sample_of(model: Any, X: Any) -> Any:
    """Return the rows that decide on the types."""
    X = as_rows(X)
    return plain_inputs(model, safe_indexing(X, even_steps(X, _N_ROWS)))


def types_to_try(program: Program, sample: Any) -> list[Types]:
    """List the types for a simplified program, from the smallest that may serve."""
    last = Types("float64", "float64", "float64")
    numbers = np.flatnonzero(_read_in_full(program) & ~program.is_text).tolist()
    columns = (as_values(column_of(sample, k), False) for k in numbers)
    is_long = not sparse.issparse(sample) and any(map(_is_long, columns))
    if is_long or _scales_for_trees(program):
        return [last._replace(weights="float32"), last]
    first = Types("float32", "float32", "float32")
    return [first, first._replace(inputs="float64"), last]


def _is_long(column: np.ndarray) -> bool:
    """Tell whether a column has more digits than a float32."""
    values = column[np.isfinite(column)]
    with np.errstate(over="ignore"):
        error = abs(values.astype(np.float32) - values).max(initial=0)
        if (values == np.rint(values)).all():
            return bool(error)
        return bool(np.ptp(values) and error > _MOST_ROUNDING * values.std())


def _scales_for_trees(program: Program) -> bool:
    """Tell whether trees split on a result of float64, whose last digit then counts."""
    is_split = np.zeros(n_columns(program), bool)
    for model in models_in(program.predictor):
        is_split[model.inputs] |= isinstance(model.record, Ensemble)
    for operation in reversed(program.operations):
        if not isinstance(operation, Apply) or operation.operator == "floor":
            continue
        wanted = is_split[operation.outputs]
        is_split[operation.inputs[wanted]] = True
        if operation.operator in ARITHMETIC and wanted.any():
            operands = np.asarray(operation.operands)
            is_exact = (operands.astype(np.float32) == operands).all()
            if operation.precision == "float64" or not is_exact:
                return True
    return False


def _read_in_full(program: Program) -> BoolArray:
    """Tell which inputs Python uses without first rounding them to float32."""
    is_read = np.zeros(n_columns(program), bool)
    for model in models_in(program.predictor):
        is_read[model.inputs[_features_read_in_full(model)]] = True
    for operation in reversed(program.operations):
        if getattr(operation, "precision", None) == "float32":
            continue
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
