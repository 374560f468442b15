"""The two questions that write a step with no neutral form, and skl2onnx's answers."""

import importlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sklearn
from onnx import helper
from onnx.inliner import inline_local_functions
from sklearn import linear_model
from sklearn.base import is_classifier, is_regressor

from asmiga_tune._export.flow import precision_of
from asmiga_tune._export.inputs import dense
from asmiga_tune._export.onnx.graph import (
    ML,
    OPSET,
    Column,
    Graph,
    Kind,
    columns_of,
    load,
)
from asmiga_tune._export.onnx.outputs import Prediction
from asmiga_tune._models.interface import Question, is_a
from asmiga_tune._trees.read import NotConvertibleError

_LONGEST_REASON = 300
# skl2onnx 1.20 imports these, and scikit-learn 1.10 no longer has them.
_REMOVED = ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor")


@dataclass(frozen=True)
class Given:
    """What reaches a step: columns of the graph, and a few rows as Python has them.

    `refusal` is the reader's, if it knows the step's class and not its settings.
    """

    graph: Graph
    columns: list[Column]
    sample: Any
    refusal: str = ""

    def matrix(self, kind: Kind) -> str:
        """Return all the columns as one tensor."""
        return self.graph.matrix(self.columns, kind)


@Question
def transformer_to_onnx(step: Any, given: Given, output: Any) -> list[Column]:
    """Add a transformer's nodes. `output` is what it makes of the table's sample."""
    # Trees after it may split at a value that another precision rounds differently.
    kinds: list[Kind] = ["float64", "float32"]
    if precision_of(output) == "float32":
        kinds = ["float32"]
    if all(column.kind == "text" for column in given.columns):
        kinds = ["text"]
    kind, (tensor, *_) = _from_skl2onnx(step, given, kinds)
    kind = "float32" if kind == "text" else kind
    tensor = given.graph.cast(tensor, kind)
    return columns_of(tensor, output.shape[1], kind, is_computed=kind == "float64")


@Question
def predictor_to_onnx(model: Any, given: Given) -> Prediction:
    """Add the nodes of a classifier or a regressor."""
    # skl2onnx has the clipped probabilities of the loss "modified_huber".
    if given.refusal and not is_a(model, "SGDClassifier"):
        raise NotConvertibleError(given.refusal)
    graph = given.graph
    # On unscaled columns, products can cancel and distances can tie in float32.
    is_delicate = is_a(model, "LinearModel", "LinearClassifierMixin", "NeighborsBase")
    kinds: list[Kind] = ["float64", "float32"] if is_delicate else ["float32"]
    if is_regressor(model):
        kind, (values, *_) = _from_skl2onnx(model, given, kinds)
        return Prediction(kind, values=values)
    if not is_classifier(model):
        raise NotConvertibleError(
            "it is neither a classifier nor a regressor. Export one of those."
        )
    kind, (label, numbers, *_) = _from_skl2onnx(model, given, kinds)
    if hasattr(model, "predict_proba"):
        is_linear = is_a(model, "LinearClassifierMixin")
        scores = _linear_scores(model, given) if is_linear else None
        return Prediction(kind, None, label, numbers, scores)
    if len(model.classes_) == 2:
        numbers = graph.take(numbers, [0 if is_a(model, "BaseSVC") else -1])
    return Prediction(kind, label=label, scores=numbers)


def _linear_scores(model: Any, given: Given) -> str:
    products = given.graph.add("MatMul", given.matrix("float64"), dense(model.coef_).T)
    return given.graph.add("Add", products, dense(model.intercept_))


@cache
def unicode_locale() -> str:
    """Name a locale in which letters change case. "" is ONNX Runtime's default."""
    texts = np.array(["É"], object)
    graph = Graph(["X"])
    lower = graph.add("StringNormalizer", "X", case_change_action="LOWER")
    with suppress(Exception):
        load(graph.to_bytes({"X": texts}, {"Y": (lower, texts)}))
        return ""
    return "C.UTF-8"


def first_line(error: Exception) -> str:
    """Shorten another library's error, which may print a whole graph.

    ONNX Runtime gives the cause last, after the place in its source.
    """
    line = str(error).strip().partition("\n")[0].rstrip(".")
    half = _LONGEST_REASON // 2
    return line if len(line) <= _LONGEST_REASON else f"{line[:half]} … {line[-half:]}"


@cache
def _import_skl2onnx() -> None:
    """Import it, lending scikit-learn the removed classes that it still asks for."""
    lent = [name for name in _REMOVED if not hasattr(linear_model, name)]
    vars(linear_model).update({name: type(name, (), {}) for name in lent})
    try:
        importlib.import_module("skl2onnx")
    except ImportError as error:
        raise NotConvertibleError(
            f"skl2onnx cannot be imported beside scikit-learn {sklearn.__version__} "
            f"({first_line(error)}). Upgrade skl2onnx, or use an older scikit-learn."
        ) from error
    finally:
        for name in lent:
            delattr(linear_model, name)


def _from_skl2onnx(
    step: Any, given: Given, kinds: list[Kind]
) -> tuple[Kind, list[str]]:
    """Convert one step, for the first kind of input that ONNX Runtime can run."""
    # Importing it takes a second, and trees do without it.
    _import_skl2onnx()
    from skl2onnx import to_onnx
    from skl2onnx.common.exceptions import MissingConverter, MissingShapeCalculator

    def convert(kind: Kind) -> tuple[Kind, list[str]]:
        example = np.zeros((1, len(given.columns)), str if kind == "text" else kind)
        opsets = {"": OPSET, ML: 3}
        model = inline_local_functions(to_onnx(step, example, target_opset=opsets))
        for node in model.graph.node:
            if node.op_type == "StringNormalizer" and (locale := unicode_locale()):
                node.attribute.append(helper.make_attribute("locale", locale))
        load(model.SerializeToString())
        outputs = [output.name for output in model.graph.output]
        # The probabilities as a tensor, before ZipMap makes a list of dicts of them.
        for node in model.graph.node:
            if node.op_type == "ZipMap":
                model.graph.output[outputs.index(node.output[0])].name = node.input[0]
        return kind, given.graph.insert(model, given.matrix(kind))

    for kind in kinds[:-1]:
        with suppress(Exception):
            return convert(kind)
    remedy = "Replace it, or apply it to the data beforehand."
    if not hasattr(step, "transform"):
        remedy = "Choose another model, or other settings."
    try:
        return convert(kinds[-1])
    except NotConvertibleError:
        raise
    except (MissingConverter, MissingShapeCalculator):
        raise NotConvertibleError(
            f"there is no converter for it, or for a part of it. {remedy} A converter "
            "of your own can be added with skl2onnx.update_registered_converter."
        ) from None
    except Exception as error:
        reason = f"skl2onnx fails with: {first_line(error)}. {remedy}"
        raise NotConvertibleError(reason) from error
