"""Write the operations of a program, which make the columns that its models read."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from asmiga_tune._export.onnx.foreign import Given, transformer_to_onnx
from asmiga_tune._export.onnx.graph import Column, Graph, Kind, columns_of, narrowed
from asmiga_tune._export.onnx.operators import applied
from asmiga_tune._export.program import (
    Apply,
    Bins,
    Foreign,
    Lookup,
    Normalize,
    OneHot,
    Operation,
    Program,
    StepError,
)
from asmiga_tune._trees.ensemble import float32_thresholds
from asmiga_tune._trees.read import NotConvertibleError


def all_columns(graph: Graph, program: Program, inputs: list[Column]) -> list[Column]:
    """Add the program's operations, and return its columns by their number."""
    columns = list(inputs)
    for step in program.operations:
        columns += _outputs(graph, step, [columns[k] for k in step.inputs.tolist()])
    return columns


@contextmanager
def given_to(graph: Graph, step: Foreign, columns: Sequence[Column]) -> Iterator[Given]:
    """Give a foreign step its columns, and name it in any error."""
    try:
        filled = [
            _filled(graph, column, step.fills[k]) if k in step.fills else column
            for k, column in enumerate(columns)
        ]
        yield Given(graph, filled, step.sample, "" if step.is_unknown else step.reason)
    except NotConvertibleError as error:
        raise StepError.of(step.estimator, step.name, error) from error.__cause__


def normalized(graph: Graph, values: str, norm: str, least: np.floating[Any]) -> str:
    """Divide each row by its norm, unless that is below `least`."""
    axes = np.array([1], np.int64)
    if norm == "l2":
        squares = graph.add("Mul", values, values)
        size = graph.add("Sqrt", graph.add("ReduceSum", squares, axes))
    else:
        operator = "ReduceSum" if norm == "l1" else "ReduceMax"
        size = graph.add(operator, graph.add("Abs", values), axes)
    size = graph.add("Where", graph.add("Less", size, least), np.ones_like(least), size)
    return graph.add("Div", values, size)


def _outputs(graph: Graph, step: Operation, columns: list[Column]) -> list[Column]:
    width = len(step.outputs)
    match step:
        case Apply():
            return applied(graph, step, columns)
        case Lookup():
            return _looked_up(graph, step, columns[0])
        case OneHot():
            positions = np.arange(width, dtype=np.float32)
            flags = graph.add("Equal", graph.matrix(columns, "float32"), positions)
            return columns_of(graph.cast(flags, np.float32), width, "float32")
        case Bins():
            return _binned(graph, step, columns[0])
        case Normalize(precision=kind):
            least = np.dtype(kind).type(step.least)
            values = normalized(graph, graph.matrix(columns, kind), step.norm, least)
            return columns_of(values, width, kind, is_computed=kind == "float64")
        case Foreign():
            output = step.estimator.transform(copy.deepcopy(step.sample))
            with given_to(graph, step, columns) as given:
                return transformer_to_onnx(step.estimator, given, output)


def _looked_up(graph: Graph, step: Lookup, column: Column) -> list[Column]:
    """Where Python raises an error, the file looks beyond its table, and fails too."""
    rows = [*step.values]
    keys = {category: k for k, category in enumerate(step.categories)}
    missing = None
    if step.missing is not None and (
        step.unknown is None or not np.array_equal(step.missing, step.unknown, True)
    ):
        missing = len(rows)
        rows.append(step.missing)
    unknown = len(rows)
    rows += [] if step.unknown is None else [step.unknown]
    if column.kind == "text":
        keys.setdefault("", unknown if missing is None else missing)
        positions = graph.positions(graph.matrix([column], "text"), keys, unknown)
    else:
        values = graph.matrix([column], "float64")
        positions = graph.positions(values, keys or {0: unknown}, unknown)
        if missing is not None:
            is_missing = graph.add("IsNaN", values)
            positions = graph.add("Where", is_missing, np.int64(missing), positions)
    width = len(step.outputs)
    table = narrowed(np.reshape(rows, (-1, width)))
    kind: Kind = "float32" if table.dtype == np.float32 else "float64"
    found = graph.add("Gather", table if width > 1 else table[:, 0], positions)
    return columns_of(graph.add("Flatten", found) if width > 1 else found, width, kind)


def _binned(graph: Graph, step: Bins, column: Column) -> list[Column]:
    # No number reaches NaN, and with it there is always an edge.
    edges = np.append(step.edges, np.nan)
    rounded = edges if column.is_computed else -float32_thresholds(-edges).astype(float)
    values = graph.matrix([column], "float64")
    is_past = graph.add("GreaterOrEqual", values, graph.by_input_type(rounded, edges))
    count = graph.add(
        "ReduceSum", graph.cast(is_past, np.float32), np.array([1], np.int64)
    )
    return columns_of(count, 1, "float32")


def _filled(graph: Graph, column: Column, fills: Mapping[Any, Any]) -> Column:
    given = texts = graph.matrix([column], "text")
    for marker, value in fills.items():
        is_marker = graph.add("Equal", given, np.array([marker or ""], object))
        texts = graph.add("Where", is_marker, np.array([str(value)], object), texts)
    return Column(texts, 0, 1, "text")
