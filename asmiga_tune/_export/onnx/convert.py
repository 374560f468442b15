"""Write a model as a file, and keep the file only if it passes the check."""

import importlib
import pkgutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._checks import BoolArray, n_rows
from asmiga_tune._export import onnx as families
from asmiga_tune._export.check import (
    METHODS,
    Outputs,
    differing_rows,
    python_outputs,
    systematic_difference,
    tied_rows,
    unexplained_rows,
)
from asmiga_tune._export.column_names import in_fitted_order
from asmiga_tune._export.data import Feed, as_feed, rows_to_check, with_number_type
from asmiga_tune._export.onnx.graph import Graph, columns_of, load
from asmiga_tune._export.onnx.interface import (
    Prediction,
    Step,
    Table,
    dense,
    described,
    first_line,
    predicted,
)
from asmiga_tune._export.probes import Probe, probes
from asmiga_tune._export.program import StepError
from asmiga_tune._export.remedy import remedy
from asmiga_tune._sklearn_private import safe_indexing

for _module in pkgutil.iter_modules(families.__path__):
    importlib.import_module(f"{families.__name__}.{_module.name}")

_BATCH_ROWS = 1000
_MOST_ROWS_TRACED = 200
# How a file differs, the rows that it was run on, and which of them differ.
_Fault = tuple[str, Any, BoolArray]


@dataclass
class Export:
    """A file, and the first row of X as the file takes it and as the model does.

    `examples` give the type and shape of each output. `parsed` has the trees of its
    boosters, which take longer to read than to write.
    """

    content: bytes
    row: Feed
    sample: Any
    examples: Outputs
    parsed: list[Any]

    @cached_property
    def session(self) -> Any:
        """The file, open in ONNX Runtime."""
        return load(self.content)

    def of_submodel(self, model: Any) -> "Export":
        """Convert a cut of this file's model, for which this file's check stands."""
        with _converting():
            table = _inputs(self.row, self.sample, self.parsed)
            outputs = _outputs(table, predicted(model, table), self.examples)
        return replace(self, content=table.graph.to_bytes(self.row, outputs))


def checked_export(model: Any, X: Any, is_quick: bool) -> Export:
    """Convert a model and check it on rows of X, or raise `ValueError`."""
    with _converting():
        rows = rows_to_check(in_fitted_order(model, X), is_quick)
        return _checked_export(model, rows, is_quick)


@contextmanager
def _converting() -> Iterator[None]:
    # Converters warn of their own deprecations, and steps of rows without names.
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except StepError as error:
            raise ValueError(f"Cannot export to ONNX: {error}") from error.__cause__


def _checked_export(model: Any, X: Any, is_quick: bool) -> Export:
    names = ["values"]
    if is_classifier(model):
        numbers = [n for n in ("probabilities", "scores") if hasattr(model, METHODS[n])]
        names = ["label", *numbers[:1]]
    expected = python_outputs(model, X, names)
    if "label" in expected and expected["label"].ndim > 1:
        raise StepError(
            f"{described(model)} predicts several labels for a row. Export one "
            "classifier for each."
        )
    numbers_and_texts = as_feed(X)
    table = _inputs(numbers_and_texts, safe_indexing(X, [0]))
    prediction = predicted(model, table)
    outputs = _outputs(table, prediction, expected)
    # Our own nodes are tested on such rows, so a search can save the time.
    is_probed = table.graph.has_foreign_nodes or not is_quick
    changed = list(probes(model, X, names, is_quick)) if is_probed else []
    # Both files have the same size. Only the type of their inputs differs.
    types = [np.float64] if table.graph.needs_float64 else [np.float32, np.float64]
    faults = []
    for input_type in types:
        feed = with_number_type(numbers_and_texts, input_type)
        row = {name: values[:1].copy() for name, values in feed.items()}
        content = table.graph.to_bytes(feed, outputs)
        file = Export(content, row, table.sample, expected, table.parsed)
        fault = _fault_on_rows(model, file, X, feed, prediction.threshold)
        for probe in changed:
            fault = fault or _fault_on_probe(model, file, probe, prediction.threshold)
        if not fault:
            return file
        faults.append(fault)
    difference, rows, differs = faults[-1]
    rows = safe_indexing(rows, np.flatnonzero(differs)[:_MOST_ROWS_TRACED])
    step = _step_at_fault(model, rows)
    raise StepError(
        f"{described(step.model, step.name)} does not convert faithfully. The file "
        f"differs from the model in {difference}. {remedy(step)}"
    )


def _fault_on_rows(
    model: Any, file: Export, X: Any, feed: Feed, threshold: float | None
) -> _Fault | None:
    expected = file.examples
    try:
        found = dict(zip(expected, _run(file.session, feed), strict=True))
    except Exception as error:
        difference = f"all rows: ONNX Runtime fails with {first_line(error)}"
        return difference, X, np.ones(n_rows(X), bool)
    differs = differing_rows(found, expected)
    is_tied = tied_rows(found, expected, threshold)
    share = systematic_difference(model, X, expected, differs, is_tied)
    return (share, X, differs) if share else None


def _fault_on_probe(
    model: Any, file: Export, probe: Probe, threshold: float | None
) -> _Fault | None:
    given = as_feed(probe.X)
    feed = {name: given[name].astype(row.dtype) for name, row in file.row.items()}
    kind = f"rows with {probe.description}, which the model takes"
    try:
        found = dict(zip(probe.expected, _run(file.session, feed), strict=True))
    except Exception as error:
        difference = f"{kind}: ONNX Runtime fails with {first_line(error)}"
        return difference, probe.X, np.ones(n_rows(probe.X), bool)
    differs = unexplained_rows(model, probe.X, found, probe.expected, threshold)
    if not differs.any():
        return None
    return f"{differs.mean():.1%} of {kind}", probe.X, differs


def _inputs(feed: Feed, sample: Any, parsed_before: Sequence[Any] = ()) -> Table:
    columns = []
    for name, values in feed.items():
        is_text = values.dtype == object
        columns += columns_of(name, values.shape[1], "text" if is_text else "input")
    return Table(Graph(feed), columns, sample, [], [], iter(parsed_before))


def _outputs(
    table: Table, prediction: Prediction, expected: Outputs
) -> dict[str, tuple[str, np.ndarray]]:
    """Return the tensor of each output, and an example of its type and shape."""
    graph = table.graph
    inputs = {column.tensor for column in table.columns}
    outputs = {}
    for name, example in expected.items():
        tensor = getattr(prediction, name)
        if name != "label":
            example = example[:0].astype(np.float32)
            shape = np.array([-1, example.shape[1]], np.int64)
            tensor = graph.add("Reshape", tensor, shape)
        if example.dtype != object:
            tensor = graph.cast(tensor, example.dtype)
        # A column of the data may have the name of an output.
        while name in inputs:
            name += "_"
        outputs[name] = tensor, example
    return outputs


def _run(session: Any, feed: Feed) -> list[np.ndarray]:
    count = len(next(iter(feed.values())))
    batches = [
        session.run(None, {k: v[start : start + _BATCH_ROWS] for k, v in feed.items()})
        for start in range(0, count, _BATCH_ROWS)
    ]
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def _step_at_fault(model: Any, X: Any) -> Step:
    """Return the first transformer whose output differs on X, or else the model."""
    feed = as_feed(X)
    table = _inputs(feed, X)
    final = predicted(model, table).model
    for step in table.steps:
        output = step.output
        # Text cannot be compared here. It shows in the encoder that reads it.
        if output is None or any(column.kind == "text" for column in output.columns):
            continue
        expected = {"output": dense(output.sample)}
        name = "_".join(["output", *feed])
        outputs = {name: (output.matrix("float64"), expected["output"])}
        with suppress(Exception):
            (found,) = _run(load(table.graph.to_bytes(feed, outputs)), feed)
            if not differing_rows({"output": found}, expected).any():
                continue
        return step
    return next(step for step in table.steps if step.model is final)
