"""Steps for which skl2onnx lacks missing, rare or unknown values, or float64."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._export.onnx.graph import (
    Column,
    Graph,
    NotConvertibleError,
    columns_of,
    is_missing,
)
from asmiga_tune._export.onnx.interface import Table, dense, transformer_to_onnx
from asmiga_tune._models.transformers import one_hot_widths

_OPERATORS = {np.abs: "Abs", np.exp: "Exp", np.log: "Log", np.sqrt: "Sqrt"}


@transformer_to_onnx.register("SimpleImputer")
def _imputer(step: Any, table: Table, output: Any) -> list[Column]:
    graph = table.graph
    # A column that was empty in the fit has no value to fill in, and is dropped.
    kept = [k for k, value in enumerate(step.statistics_) if not is_missing(value)]
    flagged = step.indicator_.features_ if step.add_indicator else []
    if any(column.kind == "text" for column in table.columns):
        is_plain = is_missing(step.missing_values) and not len(flagged)
        if not is_plain:
            raise NotConvertibleError(
                "for text, it may only fill in NaN or None. Leave missing_values and "
                "add_indicator unset."
            )
        return [_filled(graph, table.columns[k], step.statistics_[k]) for k in kept]
    values = table.matrix("float64")
    if is_missing(step.missing_values):
        is_absent = graph.add("IsNaN", values)
    else:
        is_absent = graph.add("Equal", values, graph.exact(step.missing_values))
    filled = graph.add("Where", is_absent, step.statistics_.astype(float), values)
    is_computed = any(column.is_computed for column in table.columns)
    columns = columns_of(filled, len(table.columns), "float64", is_computed)
    flags = columns_of(graph.cast(is_absent, np.float32), len(columns), "float32")
    return [*(columns[k] for k in kept), *(flags[k] for k in flagged)]


def _filled(graph: Graph, column: Column, value: Any) -> Column:
    if column.kind == "text":
        return replace(column, fill=value)
    if isinstance(value, str):
        raise NotConvertibleError(
            "it fills a column of numbers with text. Give such columns an imputer of "
            "their own, or make them text."
        )
    values = graph.matrix([column], "float64")
    filled = graph.add("Where", graph.add("IsNaN", values), np.float64(value), values)
    return Column(filled, 0, 1, "float64")


@transformer_to_onnx.register("OneHotEncoder")
def _one_hot(step: Any, table: Table, output: Any) -> list[Column]:
    graph = table.graph
    encoded = sparse.csr_array(_encode_each_category(step))
    rare = getattr(step, "infrequent_categories_", [None] * len(step.categories_))
    columns: list[Column] = []
    for k, width in enumerate(one_hot_widths(step)):
        categories = step.categories_[k]
        own = encoded[: len(categories), len(columns) : len(columns) + width]
        # The position of each category's 1, or -1 if it is dropped.
        hot = list(own @ np.arange(1, width + 1) - 1)
        if step.handle_unknown != "error":
            is_rare = rare[k] is not None and step.handle_unknown != "ignore"
            hot.append(hot[list(categories).index(rare[k][0])] if is_rare else -1)
        position = graph.look_up(
            table.columns[k], categories.tolist(), np.array(hot, np.int32)
        )
        is_hot = graph.add("Equal", position, np.arange(width, dtype=np.int32))
        columns += columns_of(graph.cast(is_hot, np.float32), width, "float32")
    return columns


@transformer_to_onnx.register("OrdinalEncoder")
def _ordinal(step: Any, table: Table, output: Any) -> list[Column]:
    unknown = None if step.handle_unknown == "error" else [step.unknown_value]
    return _tables(step, table, 1, unknown, np.float32)


@transformer_to_onnx.register("TargetEncoder")
def _target(step: Any, table: Table, output: Any) -> list[Column]:
    means = np.ravel(step.target_mean_)
    return _tables(step, table, len(means), means, np.float64)


def _tables(
    step: Any, table: Table, width: int, unknown: Any, dtype: Any
) -> list[Column]:
    """Look up `width` numbers for each column. Unknown values may be an error."""
    graph = table.graph
    encoded = dense(_encode_each_category(step))
    columns = []
    for k, categories in enumerate(step.categories_):
        rows = encoded[: len(categories), k * width : (k + 1) * width]
        if unknown is not None:
            rows = np.vstack([rows, unknown])
        found = graph.look_up(table.columns[k], categories.tolist(), rows.astype(dtype))
        columns += columns_of(graph.add("Flatten", found), width, dtype.__name__)
    return columns


def _encode_each_category(step: Any) -> Any:
    """Let the encoder itself transform rows in which row k has each k-th category."""
    n_rows = max(map(len, step.categories_))
    rows = np.empty((n_rows, len(step.categories_)), object)
    for k, categories in enumerate(step.categories_):
        rows[:, k] = np.resize(categories.astype(object), n_rows)
    encoded = step.transform(rows)
    return encoded if sparse.issparse(encoded) else dense(encoded)


@transformer_to_onnx.register("SelectorMixin")
def _selector(step: Any, table: Table, output: Any) -> list[Column]:
    return [table.columns[k] for k in step.get_support(indices=True)]


@transformer_to_onnx.register("PolynomialFeatures")
def _polynomial(step: Any, table: Table, output: Any) -> list[Column]:
    graph = table.graph
    n_inputs = len(table.columns)
    # Products of a lower degree are filled up with a column of ones.
    ones = np.array([0, 0, 0, 1], np.int64), np.float64(1)
    padded = graph.add("Pad", table.matrix("float64"), *ones)
    degrees = step.powers_.sum(axis=1)
    counts = np.column_stack([step.powers_, degrees.max() - degrees])
    positions = np.array([np.repeat(np.arange(n_inputs + 1), row) for row in counts])
    factors = graph.add("Gather", padded, positions.astype(np.int32), axis=1)
    products = graph.add("ReduceProd", factors, np.array([2], np.int64), keepdims=0)
    return columns_of(products, len(counts), "float64", is_computed=True)


@transformer_to_onnx.register("FunctionTransformer")
def _function(step: Any, table: Table, output: Any) -> list[Column]:
    if step.func is None:
        return table.columns
    values = apply_function(table.graph, step.func, lambda: table.matrix("float64"))
    return columns_of(values, len(table.columns), "float64", is_computed=True)


def apply_function(graph: Graph, function: Any, values: Any) -> str:
    """Apply one of NumPy's functions to the float64 tensor that `values` returns."""
    one = np.float64(1)
    if function is np.log1p:
        return graph.add("Log", graph.add("Add", values(), one))
    if function is np.expm1:
        return graph.add("Sub", graph.add("Exp", values()), one)
    if isinstance(function, np.ufunc) and function in _OPERATORS:
        return graph.add(_OPERATORS[function], values())
    raise NotConvertibleError(
        "ONNX cannot run a Python function. Use NumPy's log, log1p, exp, expm1, sqrt "
        "or abs, or apply the function to the data beforehand."
    )
