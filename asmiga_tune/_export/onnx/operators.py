"""Write the operators that a program applies to each number."""

from typing import Any, get_args

import numpy as np

from asmiga_tune._export.onnx.graph import Column, Graph, columns_of, narrowed
from asmiga_tune._export.program import Apply, DatePart, Function

_ARITHMETIC = {"add": "Add", "subtract": "Sub", "multiply": "Mul", "divide": "Div"}
_BOUNDS = {"at_least": "Less", "at_most": "Greater"}
# Below this power, a logarithm is nearer to the truth than the formula.
_LEAST_POWER = 1e-9
# The days from 0000-03-01 to 1970-01-01, of 400 years, of 4 years and of 5 months.
_EPOCH, _ERA, _LEAP_CYCLE, _FIVE_MONTHS = 719_468, 146_097, 1461, 153


def applied(graph: Graph, step: Apply, columns: list[Column]) -> list[Column]:
    """Add an operator on some columns, and return its outputs."""
    operator = step.operator
    kind = step.precision
    values = graph.matrix(columns, kind)
    operands: Any = step.operands
    if operands is not None and (operands == operands[0]).all():
        operands = operands[:1]
    if operator in ("blank", "is_above"):
        operands = graph.exact(operands)
    if operator in ("is_missing", "is_above"):
        if operator == "is_missing":
            flags = graph.add("IsNaN", values)
        else:
            flags = graph.add("Greater", values, operands.astype(kind))
        return columns_of(graph.cast(flags, np.float32), len(columns), "float32")
    if operator in ("fill", "blank", "finite", *_BOUNDS):
        values = _replaced(graph, step, values, operands)
        is_computed = any(column.is_computed for column in columns)
        return columns_of(values, len(columns), kind, is_computed)
    if kind == "float64":
        values = _computed(graph, operator, values, operands)
    elif operator in _ARITHMETIC and narrowed(operands).dtype == kind:
        values = graph.add(_ARITHMETIC[operator], values, operands.astype(kind))
    else:
        wide = _computed(graph, operator, graph.cast(values, np.float64), operands)
        values = graph.cast(wide, kind)
    is_whole = operator in ("floor", *get_args(DatePart))
    is_computed = operator in get_args(Function) or (kind == "float64" and not is_whole)
    return columns_of(values, len(columns), kind, is_computed)


def function_of(graph: Graph, function: str, values: str) -> str:
    """Apply a function without an operand to a float64 tensor."""
    if function == "log1p":
        return graph.add("Log", graph.add("Add", values, np.float64(1)))
    if function == "expm1":
        return graph.add("Sub", graph.add("Exp", values), np.float64(1))
    return graph.add(function.title(), values)


def _replaced(graph: Graph, step: Apply, values: str, operands: Any) -> str:
    kind = step.precision
    nan = np.array(np.nan, kind)
    if step.operator == "finite":
        largest = np.array(np.finfo(np.float32).max, kind)
        is_huge = graph.add("Greater", graph.add("Abs", values), largest)
        return graph.add("Where", is_huge, nan, values)
    operands = operands.astype(kind)
    if step.operator == "blank":
        return graph.add("Where", graph.add("Equal", values, operands), nan, values)
    if step.operator == "fill":
        return graph.add("Where", graph.add("IsNaN", values), operands, values)
    is_beyond = graph.add(_BOUNDS[step.operator], values, operands)
    return graph.add("Where", is_beyond, operands, values)


def _computed(graph: Graph, operator: str, values: str, operands: Any) -> str:
    if operator in _ARITHMETIC:
        return graph.add(_ARITHMETIC[operator], values, operands)
    if operator in get_args(DatePart):
        return _part_of_date(graph, operator, values)
    if operator == "box_cox":
        return _box_cox(graph, values, operands)
    if operator == "yeo_johnson":
        sizes = graph.add("Add", graph.add("Abs", values), np.float64(1))
        below = graph.add("Neg", _box_cox(graph, sizes, 2 - operands))
        is_negative = graph.add("Less", values, np.float64(0))
        return graph.add("Where", is_negative, below, _box_cox(graph, sizes, operands))
    return function_of(graph, operator, values)


def _box_cox(graph: Graph, values: str, lambdas: np.ndarray) -> str:
    is_log = abs(lambdas) < _LEAST_POWER
    powers = graph.add("Sub", graph.add("Pow", values, lambdas), np.float64(1))
    powers = graph.add("Div", powers, np.where(is_log, 1, lambdas))
    return graph.add("Where", is_log, graph.add("Log", values), powers)


def _part_of_date(graph: Graph, part: str, days: str) -> str:
    """Count years from March, so that a leap day is last (Neri and Schneider, 2022)."""

    def line(tensor: str, slope: float, offset: float) -> str:
        if slope != 1:
            tensor = graph.add("Mul", tensor, np.float64(slope))
        return graph.add("Add", tensor, np.float64(offset))

    def quotient(tensor: str, divisor: int) -> str:
        return graph.add("Floor", graph.add("Div", tensor, np.float64(divisor)))

    def remainder(tensor: str, divisor: int) -> str:
        whole = graph.add("Mul", quotient(tensor, divisor), np.float64(divisor))
        return graph.add("Sub", tensor, whole)

    if part == "weekday":
        return remainder(line(days, 1, 3), 7)
    quarters = line(days, 4, 4 * _EPOCH + 3)
    of_century = line(quotient(remainder(quarters, _ERA), 4), 4, 3)
    fifths = line(quotient(remainder(of_century, _LEAP_CYCLE), 4), 5, 2)
    if part == "day":
        return line(quotient(remainder(fifths, _FIVE_MONTHS), 5), 1, 1)
    months = line(quotient(fifths, _FIVE_MONTHS), 1, 2)
    return line(remainder(months, 12), 1, 1)
