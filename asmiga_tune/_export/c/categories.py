"""Give each category of a column of text the number that a header takes for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asmiga_tune._export.c.parts import n_readers, packed_form, with_models
from asmiga_tune._export.program import Apply, Lookup, Model, Operation, Program
from asmiga_tune._trees.pack_conditions import stored_categories
from asmiga_tune._trees.pack_fields import EXACT


class Vocabulary(NamedTuple):
    """The input for each text of a column, for any other text, and for none."""

    codes: Mapping[str, float]
    unknown: float
    missing: float

    def code(self, text: str | None) -> float:
        """Return the input for a text."""
        return self.missing if text is None else self.codes.get(text, self.unknown)


def without_stored_lookups(program: Program) -> Program:
    """Let a compact model look up the categories that its own data holds."""
    lookups = [each for each in program.operations if isinstance(each, Lookup)]
    sources = {lookup.outputs[0]: lookup.inputs[0] for lookup in lookups}

    def change(model: Model) -> Model:
        inputs = model.inputs.copy()
        if packed := packed_form(model):
            for feature in stored_categories(packed):
                inputs[feature] = sources[inputs[feature]]
        return replace(model, inputs=inputs)

    return replace(program, predictor=with_models(program.predictor, change))


def with_codes(program: Program) -> tuple[Program, dict[int, Vocabulary]]:
    """Return a program that takes only numbers, and the vocabulary of each text."""
    readers = n_readers(program)
    texts = set(np.flatnonzero(program.is_text).tolist())
    vocabularies: dict[int, Vocabulary] = {}
    # The inputs that are what their lookup would give, by the column that it gave.
    sources = np.arange(len(readers))
    gaps = []
    operations: list[Operation] = []
    for operation in program.operations:
        column = int(operation.inputs[0])
        if not (isinstance(operation, Lookup) and column in texts):
            operations.append(replace(operation, inputs=sources[operation.inputs]))
        elif readers[column] == 1 and (vocabulary := _own_codes(operation)):
            vocabularies[column] = vocabulary
            if np.isnan(vocabulary.missing):
                sources[operation.outputs] = column
            else:
                gaps.append((column, operation.outputs[0], vocabulary.missing))
        else:
            codes = dict(vocabularies[column].codes) if column in vocabularies else {}
            found = [codes.setdefault(str(c), len(codes)) for c in operation.categories]
            vocabularies[column] = Vocabulary(codes, -1, np.nan)
            operations.append(replace(operation, categories=found))
    if gaps:
        inputs, outputs, fillers = map(np.array, zip(*gaps, strict=True))
        operations.insert(0, Apply(inputs, outputs, "fill", fillers))
    predictor = with_models(
        program.predictor, lambda model: replace(model, inputs=sources[model.inputs])
    )
    return replace(program, operations=operations, predictor=predictor), vocabularies


def _own_codes(lookup: Lookup) -> Vocabulary | None:
    """Return what a lookup gives if it only numbers texts, which needs no table."""
    if len(lookup.outputs) > 1 or lookup.missing is None or lookup.unknown is None:
        return None
    numbers = np.concatenate([lookup.values[:, 0], lookup.unknown, lookup.missing])
    *codes, unknown, missing = numbers.tolist()
    present = numbers[~np.isnan(numbers)]
    if (present % 1).any() or (abs(present) >= EXACT).any():
        return None
    # The input NAN always means a missing value.
    if len(present) < len(numbers) and not np.isnan(missing):
        return None
    pairs = zip(map(str, lookup.categories), codes, strict=True)
    known = {text: code for text, code in pairs if str(code) != str(unknown)}
    if not all(code >= 0 for code in known.values()):
        return None
    return Vocabulary(known, unknown, missing)
