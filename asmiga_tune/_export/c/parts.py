"""Visit and replace the parts of a program."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._export.program import (
    Apply,
    Calibrated,
    Calibrator,
    Mapped,
    Model,
    Predictor,
    Program,
    Thresholded,
)
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack_fields import Packed

Part = Predictor | Calibrator


def parts_of(part: Part) -> Iterator[Part]:
    """Yield what a predictor is made of, from the inside out, and then itself."""
    if isinstance(part, Calibrated):
        for calibrator in part.calibrators:
            yield from parts_of(calibrator)
    elif isinstance(part, Calibrator | Thresholded | Mapped):
        yield from parts_of(part.predictor)
    yield part


def models_in(predictor: Predictor) -> list[Model]:
    """Return the trees and networks inside a predictor."""
    return [part for part in parts_of(predictor) if isinstance(part, Model)]


def packed_form(model: Model) -> Packed | None:
    """Return the data of a compact model, which a header holds as it is."""
    packed = getattr(model.estimator, "packed_", None)
    return packed if isinstance(packed, Packed) else None


def with_models(predictor: Predictor, change: Callable[[Model], Model]) -> Predictor:
    """Return a predictor with each of its models changed."""
    if isinstance(predictor, Model):
        return change(predictor)
    if isinstance(predictor, Calibrated):
        calibrators = [
            replace(each, predictor=with_models(each.predictor, change))
            for each in predictor.calibrators
        ]
        return replace(predictor, calibrators=calibrators)
    if isinstance(predictor, Thresholded | Mapped):
        return replace(predictor, predictor=with_models(predictor.predictor, change))
    return predictor


def classes_of(part: Part) -> np.ndarray | None:
    """Return the classes of a classifier, or None for a regressor."""
    return getattr(part, "classes", None)


def n_margins(model: Model) -> int:
    """Count the numbers that a model's link is given."""
    record = model.record
    return len(record.base if isinstance(record, Ensemble) else record.biases[-1])


def n_outputs(part: Part) -> int:
    """Count the classes, or a regressor's targets."""
    if isinstance(part, Mapped):
        return n_outputs(part.predictor)
    if isinstance(part, Model) and part.classes is None:
        return n_margins(part)
    return len(np.asarray(classes_of(part)))


def n_columns(program: Program) -> int:
    """Count the inputs and the columns that the operations add."""
    ends = [each.outputs.max(initial=-1) + 1 for each in program.operations]
    return int(max([len(program.is_text), *ends]))


def n_readers(program: Program) -> IntArray:
    """Count how often each column is read."""
    readers = [*program.operations, *models_in(program.predictor)]
    columns = np.concatenate([each.inputs for each in readers]).astype(np.intp)
    return np.bincount(columns, minlength=n_columns(program))


def without_unused(program: Program) -> Program:
    """Drop the work whose results no model is given."""
    is_used = np.zeros(n_columns(program), bool)
    for model in models_in(program.predictor):
        is_used[model.inputs] = True
    kept = []
    for operation in reversed(program.operations):
        wanted = is_used[operation.outputs]
        if not wanted.any():
            continue
        if isinstance(operation, Apply):
            operation = _some_columns(operation, wanted)
        is_used[operation.inputs] = True
        kept.append(operation)
    return replace(program, operations=kept[::-1])


def merged(program: Program) -> Program:
    """Join the operations that do the same to different columns, into one loop."""
    depths = np.zeros(n_columns(program), int)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for k, operation in enumerate(program.operations):
        depth = depths[operation.inputs].max()
        depths[operation.outputs] = depth + 1
        kind: Any = k
        if isinstance(operation, Apply):
            kind = operation.operator, operation.precision
        groups.setdefault((depth, kind), []).append(operation)
    ordered = sorted(groups.items(), key=lambda item: item[0][0])
    return replace(program, operations=[_joined(group) for _, group in ordered])


def _joined(operations: list[Any]) -> Any:
    first = operations[0]
    if len(operations) == 1:
        return first
    names = ["inputs", "outputs"] + ["operands"] * (first.operands is not None)
    arrays = {k: np.concatenate([getattr(op, k) for op in operations]) for k in names}
    return _some_columns(replace(first, **arrays), np.argsort(arrays["inputs"]))


def _some_columns(operation: Apply, wanted: np.ndarray) -> Apply:
    """Return an operation on some of its columns."""
    operands = operation.operands
    return replace(
        operation,
        inputs=operation.inputs[wanted],
        outputs=operation.outputs[wanted],
        operands=None if operands is None else operands[wanted],
    )
