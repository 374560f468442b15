"""All that a header holds, with every array packed. Its size is `packed_size`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._export.c.categories import (
    Vocabulary,
    with_codes,
    without_stored_lookups,
)
from asmiga_tune._export.c.parts import (
    Part,
    merged,
    packed_form,
    parts_of,
    without_unused,
)
from asmiga_tune._export.c.slots import Instruction, in_slots
from asmiga_tune._export.c.thresholds import for_float32, without_scalers
from asmiga_tune._export.program import Apply, Bins, Calibrator, Lookup, Model, Program
from asmiga_tune._trees.ensemble import Ensemble, Precision, float32_thresholds
from asmiga_tune._trees.pack import pack
from asmiga_tune._trees.pack_fields import EXACT, Field, Packed, floats, whole
from asmiga_tune._trees.pack_network import pack_network


class Types(NamedTuple):
    """The types of a header's numbers.

    `inputs` is also that of its arithmetic, and of what inputs are compared with.
    `operands` is for the steps before the model, and `weights` for leaves, weights and
    calibration.
    """

    inputs: Precision
    operands: Precision
    weights: Precision


@dataclass(frozen=True)
class Layout:
    """A program on slots, and its data.

    `parts` is the predictor from the inside out, and `models` has the data of each
    model by its position there. `tables` has the other arrays. Those of step k have
    names such as ``f"step{k}_operands"``, and those of part k ``f"part{k}_slopes"``.
    """

    types: Types
    n_inputs: int
    vocabularies: Mapping[int, Vocabulary]
    steps: Sequence[Instruction]
    n_slots: int
    parts: Sequence[Part]
    models: Mapping[int, Packed]
    tables: Packed

    @property
    def size(self) -> int:
        """The bytes of the data."""
        return self.tables.size + sum(each.size for each in self.models.values())

    @property
    def data(self) -> bytes:
        """The tables, and then the models."""
        return b"".join(each.data for each in (self.tables, *self.models.values()))

    def outputs_of(self, key: str) -> str:
        """Name the array of a step's outputs. It has none if it works in place."""
        name = f"{key}_outputs"
        return name if name in self.tables.codes else f"{key}_inputs"

    def number(self, part: Part) -> int:
        """Return a part's position in `parts`."""
        return next(k for k, each in enumerate(self.parts) if each is part)


def simplified(program: Program) -> Program:
    """Return a program that predicts the same with less work."""
    return without_unused(without_stored_lookups(without_scalers(program)))


def lay_out(program: Program, types: Types) -> Layout:
    """Pack a simplified program."""
    program, vocabularies = with_codes(program)
    steps, predictor, n_slots = in_slots(merged(program))
    parts = list(parts_of(predictor))
    fields: dict[str, Field] = {}
    models = {}
    for k, step in enumerate(steps):
        fields |= {f"step{k}_{name}": field for name, field in _of_step(step, types)}
    for k, part in enumerate(parts):
        if isinstance(part, Model):
            models[k] = _packed(part, types)
        elif isinstance(part, Calibrator):
            found = _of_calibrator(part, types.weights)
            fields |= {f"part{k}_{name}": field for name, field in found}
    n_inputs = len(program.is_text)
    tables = Packed.of(fields)
    return Layout(types, n_inputs, vocabularies, steps, n_slots, parts, models, tables)


def _packed(model: Model, types: Types) -> Packed:
    record = model.record
    if packed := packed_form(model):
        return packed
    if not isinstance(record, Ensemble):
        return pack_network(record, types.weights)
    if types.inputs == "float32":
        record = for_float32(record)
    return pack(record, types.weights)


def _of_step(step: Instruction, types: Types) -> Iterator[tuple[str, Field]]:
    yield "inputs", whole(step.inputs)
    if not np.array_equal(step.inputs, step.outputs):
        yield "outputs", whole(step.outputs)
    is_float32 = types.inputs == "float32"
    if isinstance(step, Apply) and step.operands is not None:
        operands = step.operands
        if step.operator == "is_above" and is_float32:
            operands = float32_thresholds(operands)
        is_compared = step.operator in ("blank", "is_above")
        yield (
            "operands",
            _numbers(operands, types.inputs if is_compared else types.operands),
        )
    elif isinstance(step, Bins):
        edges = -float32_thresholds(-step.edges) if is_float32 else step.edges
        yield "edges", _numbers(edges, types.inputs)
    elif isinstance(step, Lookup):
        yield "categories", _numbers(step.categories, types.inputs)
        yield "values", _numbers(step.values, types.operands)
        for name, row in {"missing": step.missing, "unknown": step.unknown}.items():
            if row is not None and not np.isnan(row).all():
                yield name, _numbers(row, types.operands)


def _of_calibrator(
    part: Calibrator, precision: Precision
) -> Iterator[tuple[str, Field]]:
    # Two classes have one response.
    count = len(part.curves if part.slopes is None else part.slopes)
    yield "places", whole(part.places[:count])
    if part.link == "isotonic":
        knots, heights = zip(*part.curves, strict=True)
        yield "starts", whole(np.cumsum([0, *map(len, knots)]))
        yield "knots", _numbers(np.concatenate(knots), precision)
        yield "heights", _numbers(np.concatenate(heights), precision)
    else:
        yield "slopes", _numbers(part.slopes, precision)
        yield "intercepts", _numbers(part.intercepts, precision)


def _numbers(values: Any, precision: Precision) -> Field:
    with np.errstate(over="ignore"):
        values = np.asarray(values, precision).ravel()
    if (abs(values) < EXACT).all() and (values == np.rint(values)).all():
        return whole(values)
    return floats(values)
