"""Give each column of a program a slot in the one array that a header works in."""

from dataclasses import dataclass, replace

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._export.c.parts import models_in, n_columns, n_readers, with_models
from asmiga_tune._export.program import Model, Operation, Predictor, Program


@dataclass(frozen=True)
class Copy:
    """Copy columns into slots: from the header's inputs, or else from other slots."""

    inputs: IntArray
    outputs: IntArray
    reads_inputs: bool = False


Instruction = Operation | Copy


def in_slots(program: Program) -> tuple[list[Instruction], Predictor, int]:
    """Return the steps and the predictor on slots, and the number of slots.

    Each model reads neighbouring slots. A column that is read only once is overwritten
    with the result. If the models can read the inputs as they are, there are no slots.
    """
    n_inputs = len(program.is_text)
    blocks = {tuple(model.inputs): 0 for model in models_in(program.predictor)}
    if blocks.keys() == {tuple(range(n_inputs))}:
        return [], program.predictor, 0
    readers = n_readers(program)
    slots = np.full(n_columns(program), -1)
    n_slots = 0
    copies: list[Instruction] = []
    for block in blocks:
        blocks[block] = n_slots
        columns = np.array(block)
        wanted = n_slots + np.arange(len(columns))
        n_slots += len(columns)
        slots[columns] = np.where(slots[columns] < 0, wanted, slots[columns])
        if (is_elsewhere := slots[columns] != wanted).any():
            copies.append(Copy(slots[columns[is_elsewhere]], wanted[is_elsewhere]))

    def placed(columns: IntArray) -> IntArray:
        nonlocal n_slots
        new = np.unique(columns[slots[columns] < 0])
        slots[new] = n_slots + np.arange(len(new))
        n_slots += len(new)
        return slots[columns]

    steps = copies
    for operation in reversed(program.operations):
        outputs = placed(operation.outputs)
        is_last_use = readers[operation.inputs] == 1
        slots[operation.inputs[is_last_use]] = outputs[: len(is_last_use)][is_last_use]
        inputs = placed(operation.inputs)
        steps.insert(0, replace(operation, inputs=inputs, outputs=outputs))
    used = np.flatnonzero(readers[:n_inputs])

    def on_slots(model: Model) -> Model:
        start = blocks[tuple(model.inputs)]
        return replace(model, inputs=start + np.arange(len(model.inputs)))

    predictor = with_models(program.predictor, on_slots)
    return [Copy(used, slots[used], True), *steps], predictor, n_slots
