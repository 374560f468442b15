"""Read the step "prepare" of `table_pipeline`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._export.flow import Flow, joined, precision_of, read_step
from asmiga_tune._export.inputs import as_values, column_of
from asmiga_tune._models.table import PREPARER, fitted_preparers
from asmiga_tune._tables.encoding import CYCLES, Encoding
from asmiga_tune._tables.learning import OTHER
from asmiga_tune._tables.new_rows import input_names, plain_frame
from asmiga_tune._tables.parsing import say_nothing
from asmiga_tune._tables.spellings import tidy
from asmiga_tune._trees.ensemble import Precision
from asmiga_tune._trees.read import NotConvertibleError

# The commonest of the texts that Python takes as missing.
_GAPS = ("", "NA", "N/A", "NaN", "nan", "None", "null", "NULL", "<NA>")
_UNITS = {"days": "days since 1970-01-01", "seconds": "seconds since midnight"}


def plain_inputs(model: Any, X: Any) -> Any:
    """Return rows as the inputs of the model's file. The model takes them too."""
    steps = [step.encodings_ for step in fitted_preparers(model)]
    return plain_frame(X, steps, say_nothing) if steps else X


def input_notes(model: Any) -> dict[str, str]:
    """Say what the inputs mean that are not simply a column's cells."""
    notes: dict[str, str] = {}
    for step in fitted_preparers(model):
        encodings = step.encodings_
        for encoding, names in zip(encodings, input_names(encodings), strict=True):
            notes |= zip(names, map(_UNITS.__getitem__, encoding.units), strict=False)
    return notes


@read_step.register(PREPARER)
def _preparer(step: Any, flow: Flow, output: Any) -> IntArray:
    if texts := [name for name, kind in step.columns_.items() if kind == "text"]:
        raise NotConvertibleError(
            f"a file cannot split the free text in {texts!r} into words. Fit with "
            "set_params(prepare__max_words=0), which leaves it out, as a search with "
            "packed_size or onnx_size does."
        )
    positions = {str(name): k for k, name in enumerate(flow.sample.columns)}
    features: list[Flow] = []
    for encoding, names in zip(
        step.encodings_, input_names(step.encodings_), strict=True
    ):
        if not encoding.features:
            continue
        if not positions.keys() >= set(names):
            raise NotConvertibleError("it must be the first step of the pipeline.")
        inputs = flow.take([positions[name] for name in names])
        features += _features(encoding, inputs, precision_of(output))
    return joined(features)


def _features(encoding: Encoding, inputs: Flow, precision: Precision) -> Iterator[Flow]:
    """Yield each feature of a column, as `Encoding.write` computes it."""
    if encoding.reading.kind == "category":
        inputs = _codes(encoding, inputs)
    else:
        inputs = inputs.apply(
            "finite", None, "float32" if encoding.units else precision
        )
    first = inputs.take([0])
    if encoding.reading.kind == "date":
        first = first.apply("floor", None, "float32")
    for name in encoding.parts:
        part = _part(name, first, inputs.take([-1]))
        features = [feature for feature in encoding.features if feature.part == name]
        if features[0].equals is not None:
            flags = part.one_hot(
                CYCLES[name].stop if name in CYCLES else len(encoding.terms)
            )
            yield flags.take([feature.equals for feature in features])
        elif features[0].mean is not None:
            part = part.apply("subtract", features[0].mean)
            yield part.apply("divide", features[0].scale).apply("fill", 0)
        else:
            yield part


def _part(name: Any, first: Flow, seconds: Flow) -> Flow:
    if name == "seconds":
        return seconds
    if name == "hour":
        return seconds.apply("divide", 3600).apply("floor")
    if name == "missing":
        return first.apply("is_missing")
    is_of_calendar = name in ("month", "day", "weekday")
    return first.apply(name, None, "float32") if is_of_calendar else first


def _codes(encoding: Encoding, column: Flow) -> Flow:
    """Look up codes. A file cannot tidy text, so it lists the spellings of the rows."""
    missing = encoding.code("")
    unknown = encoding.code(OTHER)
    terms = [term for term in encoding.terms if term not in ("", OTHER)]
    if column.is_text[0]:
        given = as_values(column_of(column.draft.rows, int(column.columns[0])), True)
        spellings: list[Any] = [*terms, *_GAPS, *sorted(set(given) - {None})]
    else:
        spellings = list(map(float, terms))
    codes = {each: encoding.code(tidy(each)) for each in spellings}
    known = {each: code for each, code in codes.items() if code != unknown}
    values = np.reshape([*known.values()], (-1, 1))
    return column.look_up([*known], values, [missing], [unknown])
