"""An ONNX graph under construction, and the columns that flow through it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper

from asmiga_tune._export.flow import NEEDS_NUMBERS
from asmiga_tune._trees.read import NotConvertibleError

OPSET = 19
ML = "ai.onnx.ml"
_IR_VERSION = 10

# "input" is a number as the file takes it, which is float32 or float64.
Kind = Literal["input", "float32", "float64", "text"]


@dataclass(frozen=True)
class Column:
    """One of the `width` columns of a tensor.

    `is_computed` marks the result of arithmetic that rounded inputs would change.
    """

    tensor: str
    position: int
    width: int
    kind: Kind
    is_computed: bool = False


def columns_of(
    tensor: str, width: int, kind: Kind, is_computed: bool = False
) -> list[Column]:
    """Return all the columns of a tensor."""
    return [Column(tensor, k, width, kind, is_computed) for k in range(width)]


class Graph:
    """Collects nodes. A step sets `needs_float64` if rounded inputs would change it.

    A model that magnifies rounding sets `needs_float64_leaves` before its trees.
    """

    def __init__(self, reserved_names: Iterable[str]) -> None:
        self.needs_float64 = False
        self.needs_float64_leaves = False
        self._nodes: list[Any] = []
        self._constants: dict[str, Any] = {}
        self._float32_constants: dict[str, Any] = {}
        self._names_of_constants: dict[bytes, str] = {}
        self._outputs_of_nodes: dict[str, list[str]] = {}
        self._opsets = {"": OPSET, ML: 4}
        reserved = set(reserved_names)
        names = (np.base_repr(number, 36) for number in itertools.count(36))
        self._names = (name for name in names if name not in reserved)

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        """Add a node and return its output. An input is a name or a constant."""
        return self.add_many(operator, 1, *inputs, **attributes)[0]

    def add_many(
        self, operator: str, n_outputs: int, *inputs: Any, **attributes: Any
    ) -> list[str]:
        """Add a node and return all its outputs."""
        names = [x if isinstance(x, str) else self._constant(x) for x in inputs]
        arrays = {k: v for k, v in attributes.items() if isinstance(v, np.ndarray)}
        others = {k: v for k, v in attributes.items() if k not in arrays}
        # A node that is asked for twice is written once.
        key = repr((operator, names, others))
        if not arrays and key in self._outputs_of_nodes:
            return self._outputs_of_nodes[key]
        outputs = list(itertools.islice(self._names, n_outputs))
        self._outputs_of_nodes[key] = outputs
        self._opsets.setdefault(others.get("domain", ""), 1)
        node = helper.make_node(operator, names, outputs, **others)
        for name, array in arrays.items():
            # `make_node` would check the type of each entry, which is slow for trees.
            if array.dtype.kind in "ib":
                entries = array.astype(np.int64).tolist()
                node.attribute.add(
                    name=name, type=onnx.AttributeProto.INTS, ints=entries
                )
            else:
                tensor = numpy_helper.from_array(array)
                node.attribute.append(helper.make_attribute(name, tensor))
        self._nodes.append(node)
        return outputs

    def cast(self, tensor: str, dtype: Any) -> str:
        """Convert a tensor to a NumPy type."""
        return self.add("Cast", tensor, to=_element_type(dtype))

    def take(self, tensor: str, positions: Iterable[int]) -> str:
        """Return some columns of a tensor."""
        return self.add("Gather", tensor, np.array([*positions], np.int32), axis=1)

    def join(self, tensors: Sequence[str]) -> str:
        """Put tensors side by side."""
        return self.add("Concat", *tensors, axis=1) if tensors[1:] else tensors[0]

    def clip(self, tensor: str, low: Any, high: Any) -> str:
        """Limit each column to its bounds. NaN stays as it is."""
        tensor = self.add("Where", self.add("Less", tensor, low), low, tensor)
        return self.add("Where", self.add("Greater", tensor, high), high, tensor)

    def shares(self, tensor: str, if_zero: float, zero: float = 0) -> str:
        """Divide each float64 row by its sum. If that is at most `zero`, fill it."""
        total = self.add("ReduceSum", tensor, np.array([1], np.int64))
        is_zero = self.add("LessOrEqual", total, np.float64(zero))
        shares = self.add("Div", tensor, total)
        return self.add("Where", is_zero, np.float64(if_zero), shares)

    def matrix(self, columns: Sequence[Column], kind: Kind) -> str:
        """Return the columns as one tensor of this kind."""
        if any((column.kind == "text") != (kind == "text") for column in columns):
            raise NotConvertibleError(NEEDS_NUMBERS)
        parts = []
        for given, group in itertools.groupby(columns, lambda column: column.kind):
            part = self.join(list(self._runs(group)))
            parts.append(part if given == kind else self.cast(part, kind))
        return self.join(parts)

    def exact(self, numbers: Any) -> np.ndarray:
        """Return as float64 some numbers that inputs are tested to be equal to."""
        exact = np.array(numbers, np.float64)
        self.needs_float64 |= bool((exact.astype(np.float32) != exact).any())
        return exact

    def by_input_type(self, if_float32: np.ndarray, if_float64: np.ndarray) -> str:
        """Add a constant that depends on the type of the file's inputs."""
        name = next(self._names)
        self._constants[name] = numpy_helper.from_array(if_float64, name)
        self._float32_constants[name] = numpy_helper.from_array(if_float32, name)
        return name

    def positions(self, tensor: str, keys: Mapping[Any, int], default: int) -> str:
        """Return the entry of `keys` for each text or float64, or else `default`."""
        if isinstance(next(iter(keys)), str):
            listed: dict[str, Any] = {"keys_strings": [*keys]}
        else:
            listed = {"keys_tensor": self.exact([*keys])}
        return self.add(
            "LabelEncoder",
            tensor,
            domain=ML,
            values_int64s=np.array([*keys.values()], np.int64),
            default_int64=default,
            **listed,
        )

    def insert(self, model: Any, tensor: str) -> list[str]:
        """Add the nodes of another model with one input, and return its outputs."""
        names = {model.graph.input[0].name: tensor, "": ""}

        def renamed(name: str) -> str:
            if name not in names:
                names[name] = next(self._names)
            return names[name]

        _rename(model.graph, renamed)
        self._nodes += model.graph.node
        self._constants |= {each.name: each for each in model.graph.initializer}
        for opset in model.opset_import:
            self._opsets.setdefault(opset.domain, opset.version)
        return [output.name for output in model.graph.output]

    def to_bytes(
        self,
        inputs: Mapping[str, np.ndarray],
        outputs: Mapping[str, tuple[str, np.ndarray]],
    ) -> bytes:
        """Write the nodes that the outputs need. The arrays give types and shapes."""
        nodes = [
            helper.make_node("Identity", [t], [k]) for k, (t, _) in outputs.items()
        ]
        needed = {tensor for tensor, _ in outputs.values()}
        for node in reversed(self._nodes):
            if not needed.isdisjoint(node.output):
                nodes.append(node)
                needed.update(_inputs_of(node))
        constants = self._constants
        if any(example.dtype == np.float32 for example in inputs.values()):
            constants = constants | self._float32_constants
        graph = helper.make_graph(
            nodes[::-1],
            "model",
            [_describe(name, example) for name, example in inputs.items()],
            [_describe(name, example) for name, (_, example) in outputs.items()],
            [each for name, each in constants.items() if name in needed],
        )
        opsets = dict(self._opsets)
        # Version 5 brings this operator, and drops the older ones that skl2onnx uses.
        if any(node.op_type == "TreeEnsemble" for node in nodes):
            opsets[ML] = 5
        imports = [helper.make_opsetid(*opset) for opset in opsets.items()]
        model = helper.make_model(graph, opset_imports=imports, ir_version=_IR_VERSION)
        return model.SerializeToString()

    def _constant(self, value: Any) -> str:
        tensor = numpy_helper.from_array(np.asarray(value))
        content = tensor.SerializeToString()
        if content not in self._names_of_constants:
            tensor.name = self._names_of_constants[content] = next(self._names)
            self._constants[tensor.name] = tensor
        return self._names_of_constants[content]

    def _runs(self, columns: Iterable[Column]) -> Iterator[str]:
        """Yield a tensor for each run of columns that come from the same one."""
        runs = itertools.groupby(columns, lambda column: (column.tensor, column.width))
        for (tensor, width), run in runs:
            positions = [column.position for column in run]
            is_whole = positions == list(range(width))
            yield tensor if is_whole else self.take(tensor, positions)


def load(content: bytes) -> Any:
    """Open a file in ONNX Runtime, on one thread and without its log."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


def narrowed(numbers: Any) -> np.ndarray:
    """Return numbers as float32 if that changes none, and otherwise as float64."""
    wide = np.asarray(numbers, np.float64)
    narrow = wide.astype(np.float32)
    return narrow if np.array_equal(narrow, wide, equal_nan=True) else wide


def _element_type(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def _describe(name: str, example: np.ndarray) -> Any:
    shape = [None, *example.shape[1:]]
    return helper.make_tensor_value_info(name, _element_type(example.dtype), shape)


def _subgraphs(node: Any) -> list[Any]:
    return [each.g for each in node.attribute if each.type == onnx.AttributeProto.GRAPH]


def _inputs_of(node: Any) -> Iterator[str]:
    yield from node.input
    for graph in _subgraphs(node):
        for inner in graph.node:
            yield from _inputs_of(inner)


def _rename(graph: Any, renamed: Any) -> None:
    """Give short names, which also do not depend on the process or on other steps."""
    for node in graph.node:
        node.ClearField("name")
        node.input[:] = map(renamed, list(node.input))
        node.output[:] = map(renamed, list(node.output))
        for inner in _subgraphs(node):
            inner.name = "body"
            _rename(inner, renamed)
    for value in (*graph.initializer, *graph.input, *graph.output, *graph.value_info):
        value.name = renamed(value.name)
