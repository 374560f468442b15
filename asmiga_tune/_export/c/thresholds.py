"""Move scalers into the thresholds of the trees after them.

A scaler keeps the order of its inputs, so a threshold on its output is one on its
input. The scaler then takes no bytes, and rows that lie on a threshold go where Python
sends them, even if the header has no doubles. An imputer among the scalers moves too,
into the side that a missing value takes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asmiga_tune._export.c.parts import packed_form, with_models
from asmiga_tune._export.program import Apply, Model, Operation, Program
from asmiga_tune._trees.ensemble import Ensemble, Precision, float32_thresholds

ARITHMETIC = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
}
_MOVABLE: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    "fill": lambda x, filler: np.where(np.isnan(x), filler, x),
}
_LARGEST = np.float64(np.finfo(np.float64).max).view(np.int64)


class _AfterRounding(Ensemble):
    """Its thresholds come from a rounding to float32, so none is a seen value."""


def for_float32(record: Ensemble) -> Ensemble:
    """Return trees with the thresholds that suit inputs of float32."""
    if record.precision == "float32" or not record.trees:
        return record
    joined = np.concatenate([tree.threshold for tree in record.trees])
    distinct, positions = np.unique(joined, return_inverse=True)
    rounded = float32_thresholds(distinct)
    if isinstance(record, _AfterRounding):
        is_too_high = rounded.astype(str).astype(float) > distinct
        rounded[is_too_high] = np.nextafter(rounded[is_too_high], np.float32(-np.inf))
    ends = np.cumsum([len(tree.threshold) for tree in record.trees])
    parts = zip(record.trees, np.split(rounded[positions], ends[:-1]), strict=True)
    return replace(record, trees=[replace(tree, threshold=t) for tree, t in parts])


def without_scalers(program: Program) -> Program:
    """Let plain trees read what the scalers just before them are given."""
    change = partial(_before_scalers, program.operations)
    return replace(program, predictor=with_models(program.predictor, change))


def _before_scalers(operations: Sequence[Operation], model: Model) -> Model:
    record = model.record
    # The thresholds of a compact model are short only on their own scale.
    if not isinstance(record, Ensemble) or packed_form(model) or record.missing:
        return model
    is_number = np.ones(record.n_features, bool)
    for tree in record.trees:
        is_number[tree.feature[list(tree.members)]] = False
    inputs = model.inputs.copy()
    # Each scaler, from the last, with the operand for each feature or else NaN.
    scalers = []
    for operation in reversed(operations):
        if isinstance(operation, Apply) and operation.operator in _MOVABLE:
            places = _places(operation, inputs)
            operands = np.append(np.asarray(operation.operands, float), np.nan)[places]
            keeps_order = (operands > 0) | (
                operation.operator not in ("multiply", "divide")
            )
            is_moved = is_number & np.isfinite(operands) & keeps_order
            inputs[is_moved] = operation.inputs[places[is_moved]]
            if is_moved.any():
                scalers.append((operation, np.where(is_moved, operands, np.nan)))
    if all(scaler.operator == "fill" for scaler, _ in scalers):
        return model
    return replace(model, inputs=inputs, record=_moved(record, scalers[::-1]))


def _places(operation: Apply, columns: np.ndarray) -> np.ndarray:
    """Return each column's position among an operation's outputs, or -1."""
    places = np.full(max(columns.max(), operation.outputs.max(initial=0)) + 1, -1)
    places[operation.outputs] = np.arange(len(operation.outputs))
    return places[columns]


def _moved(record: Ensemble, scalers: Sequence[tuple[Apply, np.ndarray]]) -> Ensemble:
    splits = [tree.left >= 0 for tree in record.trees]
    pairs = [
        tree.feature[is_split] + 1j * np.nan_to_num(tree.threshold[is_split])
        for tree, is_split in zip(record.trees, splits, strict=True)
    ]
    distinct, numbers = np.unique(np.concatenate(pairs), return_inverse=True)
    features = distinct.real.astype(np.intp)
    steps = [(scaler, operands[features]) for scaler, operands in scalers]

    def scaled(x: np.ndarray) -> np.ndarray:
        for scaler, operands in steps:
            result = _MOVABLE[scaler.operator](_rounded(x, scaler.precision), operands)
            x = np.where(np.isnan(operands), x, _rounded(result, scaler.precision))
        return _rounded(x, record.precision)

    with np.errstate(over="ignore"):
        found = _largest_with(lambda x: scaled(x) <= distinct.imag, len(distinct))
        gaps = scaled(np.full(len(distinct), np.nan))
    parts = np.split(numbers, np.cumsum([len(each) for each in pairs])[:-1])
    trees = []
    for tree, is_split, own in zip(record.trees, splits, parts, strict=True):
        threshold = np.zeros(len(is_split))
        threshold[is_split] = found[own]
        goes_left = tree.missing_goes_left.copy()
        goes_left[is_split] = np.where(
            np.isnan(gaps[own]), goes_left[is_split], gaps[own] <= distinct.imag[own]
        )
        trees.append(replace(tree, threshold=threshold, missing_goes_left=goes_left))
    precisions = {record.precision, *(scaler.precision for scaler, _ in scalers)}
    kind = _AfterRounding if "float32" in precisions else Ensemble
    return replace(kind(**vars(record)), trees=trees, precision="float64")


def _rounded(values: np.ndarray, precision: Precision) -> np.ndarray:
    return values.astype(precision).astype(float)


def _largest_with(holds: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """Find by bisection, for each entry, the largest float64 for which `holds`."""

    def floats(ranks: np.ndarray) -> np.ndarray:
        return np.copysign(abs(ranks).view(np.float64), ranks)

    low = np.full(count, -_LARGEST)
    high = np.full(count, _LARGEST + 1)
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        is_low = holds(floats(middle))
        low = np.where(is_low, middle, low)
        high = np.where(is_low, high, middle)
    return floats(low)
