"""Write a model as a file, and keep the file only if it passes the check."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from asmiga_tune._checks import BoolArray, IntArray
from asmiga_tune._export.check import Check, RunError, exporting
from asmiga_tune._export.column_names import in_fitted_order
from asmiga_tune._export.inputs import input_matrices, is_frame
from asmiga_tune._export.onnx import ensembles, neighbors, others, quantiles, text  # noqa: F401
from asmiga_tune._export.onnx.foreign import first_line
from asmiga_tune._export.onnx.graph import Column, Graph, columns_of, load
from asmiga_tune._export.onnx.operations import all_columns
from asmiga_tune._export.onnx.predictors import written
from asmiga_tune._export.probes import Outputs
from asmiga_tune._export.program import Program
from asmiga_tune._export.read import read_program
from asmiga_tune._export.remedy import refusal
from asmiga_tune._sklearn_private import safe_indexing

# The matrix of each input of a file, by its name.
Feed = dict[str, np.ndarray]


@dataclass
class Export:
    """A file, the rows `X` that it was checked on, and the first as it takes it.

    `examples` give the type and shape of each output. The `program` has the trees of
    its boosters, which take longer to read than to write.
    """

    content: bytes
    row: Feed
    X: Any
    examples: Outputs
    program: Program
    input_type: type

    @cached_property
    def session(self) -> Any:
        """The file, open in ONNX Runtime."""
        return load(self.content)

    def run(self, X: Any) -> Outputs:
        """Return the file's outputs for rows as the model takes them."""
        feed = _feed(X, self.program.is_text, self.input_type)
        try:
            return dict(zip(self.examples, self.session.run(None, feed), strict=True))
        except Exception as error:
            raise RunError(f"ONNX Runtime fails with {first_line(error)}") from error

    def of_submodel(self, model: Any) -> "Export":
        """Convert a cut of this file's model, for which this file's check stands."""
        with exporting("ONNX"):
            program = read_program(model, self.X, self.program)
            graph, outputs = _graph(program, self.row, self.examples)
        return replace(self, content=graph.to_bytes(self.row, outputs))


def checked_export(model: Any, X: Any, is_quick: bool) -> Export:
    """Convert a model and check it on the rows X, or raise `ValueError`."""
    with exporting("ONNX"):
        X = in_fitted_order(model, X)
        program = read_program(model, X)
        # Our own nodes are tested on probes, so a search can save the time.
        is_probed = bool(program.foreign()) or not is_quick
        check = Check(model, program, X, is_quick, is_probed)
        sample = safe_indexing(X, [0])
        examples = {name: values[:0] for name, values in check.expected.items()}
        graph, outputs = _graph(program, _feed(sample, program.is_text), examples)
        faults = []
        # Both files have the same size. Only the type of their inputs differs.
        for dtype in [np.float64] if graph.needs_float64 else [np.float32, np.float64]:
            row = _feed(sample, program.is_text, dtype)
            content = graph.to_bytes(row, outputs)
            file = Export(content, row, X, examples, program, dtype)
            if (fault := check.fault(file.run)) is None:
                return file
            faults.append(fault)
        raise refusal(check, faults[-1], _trace)


def _feed(X: Any, is_text: BoolArray, dtype: type = np.float64) -> Feed:
    """Return a matrix for each input: a frame's columns by name, or else "X"."""
    given = [str(name) for name in X.columns] if is_frame(X) else ["X"]
    feed: Feed = {}
    for name, values in zip(given, input_matrices(X, is_text), strict=True):
        if not name or name in feed:
            name = _free_name(name, ["", *given, *feed])
        if values.dtype == object:
            feed[name] = np.where(values.astype(bool), values, "")
        else:
            feed[name] = values.astype(dtype)
    return feed


def _free_name(name: str, taken: Iterable[str]) -> str:
    names = set(taken)
    while name in names:
        name += "_"
    return name


def _inputs(feed: Feed) -> list[Column]:
    columns = []
    for name, values in feed.items():
        is_text = values.dtype == object
        columns += columns_of(name, values.shape[1], "text" if is_text else "input")
    return columns


def _graph(
    program: Program, feed: Feed, examples: Outputs
) -> tuple[Graph, dict[str, tuple[str, np.ndarray]]]:
    """Return a graph, and each output's tensor with an example of its type."""
    graph = Graph(feed)
    prediction = written(graph, program, _inputs(feed))
    outputs = {}
    for name, example in examples.items():
        tensor = getattr(prediction, name)
        if name != "label":
            example = example.astype(np.float32)
            shape = np.array([-1, example.shape[1]], np.int64)
            tensor = graph.add("Reshape", tensor, shape)
        if example.dtype != object:
            tensor = graph.cast(tensor, example.dtype)
        # A column of the data may have the name of an output.
        outputs[_free_name(name, feed)] = tensor, example
    return graph, outputs


def _trace(program: Program, numbers: IntArray, X: Any) -> np.ndarray:
    """Return what a file makes of some columns of a program."""
    feed = _feed(X, program.is_text)
    graph = Graph(feed)
    columns = all_columns(graph, program, _inputs(feed))
    tensor = graph.matrix([columns[k] for k in numbers], "float64")
    outputs = {_free_name("output", feed): (tensor, np.empty((0, len(numbers))))}
    return load(graph.to_bytes(feed, outputs)).run(None, feed)[0]
