"""What reaches a step while a pipeline is read, and the two questions asked of it."""

import copy
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sklearn
from scipy import sparse
from sklearn.base import is_classifier

from asmiga_tune._checks import BoolArray, IntArray
from asmiga_tune._export.inputs import as_labels, is_missing
from asmiga_tune._export.program import (
    Apply,
    Foreign,
    Lookup,
    Model,
    OneHot,
    Operation,
    Operator,
    Predictor,
    Stage,
    StepError,
)
from asmiga_tune._models.interface import Question
from asmiga_tune._trees.ensemble import Ensemble, Precision
from asmiga_tune._trees.read import NotConvertibleError, UnknownStepError, read_model

NEEDS_NUMBERS = (
    "it is given text or dates where numbers are needed. Pass a data frame, and encode "
    "such columns with OneHotEncoder or OrdinalEncoder."
)


@dataclass
class Draft:
    """The program so far. `gap` is how the data, `rows`, spells a missing text.

    No operation makes text. An imputer's text is a negative column number, whose entry
    in `filled` has the column that it reads and the replacements in it.
    """

    rows: Any
    is_text: BoolArray
    n_columns: int
    gap: Any
    parsed_before: Iterator[Any]
    operations: list[Operation] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    parsed: list[Any] = field(default_factory=list)
    filled: dict[int, tuple[int, dict[Any, Any]]] = field(default_factory=dict)

    def new_columns(self, count: int) -> IntArray:
        """Number the outputs of an operation."""
        self.n_columns += count
        return np.arange(self.n_columns - count, self.n_columns)

    def source(self, column: int) -> tuple[int, dict[Any, Any]]:
        """Return the column behind an imputer's text, and the replacements in it."""
        return self.filled.get(column, (column, {}))


@dataclass(frozen=True)
class Flow:
    """Columns of the program, and a few rows of them as Python has them."""

    draft: Draft
    columns: IntArray
    sample: Any = None

    @property
    def is_text(self) -> BoolArray:
        """Which of the columns hold text."""
        texts = np.flatnonzero(self.draft.is_text)
        return (self.columns < 0) | np.isin(self.columns, texts)

    def numbers(self) -> IntArray:
        """Return the columns, or raise if one is text."""
        if self.is_text.any():
            raise NotConvertibleError(NEEDS_NUMBERS)
        return self.columns

    def take(self, positions: Any) -> "Flow":
        """Return some of the columns."""
        return Flow(self.draft, self.columns[np.asarray(positions, int).ravel()])

    def add(self, kind: type[Operation], width: int, *fields: Any) -> "Flow":
        """Add an operation on these numbers, and return its `width` outputs."""
        inputs = self.numbers()
        outputs = self.draft.new_columns(width)
        if width:
            self.draft.operations.append(kind(inputs, outputs, *fields))
        return Flow(self.draft, outputs)

    def apply(
        self, operator: Operator, operands: Any = None, precision: Precision = "float64"
    ) -> "Flow":
        """Apply an operator to each column."""
        if operands is not None:
            operands = np.resize(np.asarray(operands, float), len(self.columns))
        return self.add(Apply, len(self.columns), operator, operands, precision)

    def one_hot(self, width: int) -> "Flow":
        """Turn the one column's positions into flags."""
        return self.add(OneHot, width)

    def replacing(self, marker: Any, value: Any) -> "Flow":
        """Replace a text in the one column. A `marker` of None means a missing one."""
        source, fills = self.draft.source(int(self.columns[0]))
        fills = {k: value if v == marker else v for k, v in fills.items()}
        column = -1 - len(self.draft.filled)
        self.draft.filled[column] = source, {marker: value} | fills
        return Flow(self.draft, np.array([column]))

    def look_up(
        self, categories: Sequence[Any], values: Any, missing: Any, unknown: Any
    ) -> "Flow":
        """Look up a row of `values` for the one column, after any imputer's text.

        A missing value among the `categories` takes the place of `missing`.
        """
        source, fills = self.draft.source(int(self.columns[0]))
        is_text = source < len(self.draft.is_text) and self.draft.is_text[source]
        values = np.asarray(values, float)
        rows = {}
        gaps = []
        for category, row in zip(categories, values, strict=True):
            if is_missing(category):
                gaps.append(category)
                missing = row
            else:
                rows[category] = row
        gap = gaps[-1] if gaps else self.draft.gap
        replaced = {marker: rows.get(value, unknown) for marker, value in fills.items()}
        if None in replaced:
            # An imputer of NaN lets None pass, which the encoder then knows.
            filled = replaced.pop(None)
            missing = missing if gaps else filled
        rows |= replaced
        known = {
            str(category) if is_text else category: row
            for category, row in rows.items()
            if row is not None and (is_text or not isinstance(category, str))
        }
        outputs = self.draft.new_columns(values.shape[1])
        lookup = Lookup(
            np.array([source]),
            outputs,
            [*known],
            np.reshape([*known.values()], (len(known), len(outputs))),
            None if missing is None else np.asarray(missing, float),
            None if unknown is None else np.asarray(unknown, float),
            None if gap is None else np.nan,
        )
        self.draft.operations.append(lookup)
        return Flow(self.draft, outputs)

    def foreign(
        self, step: Any, name: str, width: int, error: NotConvertibleError
    ) -> Foreign:
        """Describe a step that could not be read."""
        sources = [self.draft.source(column) for column in self.columns.tolist()]
        return Foreign(
            np.array([source for source, _ in sources], int),
            self.draft.new_columns(width),
            step,
            name,
            self.sample,
            str(error),
            isinstance(error, UnknownStepError),
            {k: fills for k, (_, fills) in enumerate(sources) if fills},
        )


def joined(flows: Iterable[Flow]) -> IntArray:
    """Return the columns of some flows, side by side."""
    return np.concatenate([np.empty(0, int), *(flow.columns for flow in flows)])


def transformed(step: Any, flow: Flow, name: str = "") -> Flow:
    """Add a fitted transformer to the program, and return its output."""
    # A step with copy=False overwrites its input.
    output = step.transform(copy.deepcopy(flow.sample))
    try:
        columns = read_step(step, flow, output)
    except UnknownStepError as error:
        width = int(np.prod(np.shape(output)[1:]))
        foreign = flow.foreign(step, name, width, error)
        flow.draft.operations.append(foreign)
        columns = foreign.outputs
    except NotConvertibleError as error:
        raise StepError.of(step, name, error) from None
    flow.draft.stages.append(Stage(step, name, flow.sample, columns, output))
    return Flow(flow.draft, columns, output)


def predicted(model: Any, flow: Flow, name: str = "") -> Predictor:
    """Add a fitted classifier or regressor to the program."""
    try:
        predictor = read_predictor(model, flow)
    except NotConvertibleError as error:
        predictor = flow.foreign(model, name, 0, error)
    flow.draft.stages.append(Stage(model, name, flow.sample))
    return predictor


@Question
def read_step(step: Any, flow: Flow, output: Any) -> IntArray:
    """Add a transformer's operations. `output` is what it makes of the sample."""
    raise UnknownStepError(
        "it is none of the scalers, imputers, encoders and selectors that can be "
        "written. Replace it, or apply it to the data beforehand."
    )


@Question
def read_predictor(model: Any, flow: Flow) -> Predictor:
    """Read a classifier or a regressor."""
    if hasattr(model, "best_estimator_"):
        return predicted(model.best_estimator_, flow)
    draft = flow.draft
    record = read_model(model, flow.sample, next(draft.parsed_before, None))
    draft.parsed.append(record)
    columns = flow.columns.copy()
    if isinstance(record, Ensemble) and record.categories:
        unknown = None if record.refuses_unknown else [np.nan]
        for k, categories in record.categories.items():
            codes = np.arange(len(categories))[:, None]
            found = flow.take([k]).look_up(categories, codes, [np.nan], unknown)
            columns[k] = found.columns[0]
        record = replace(record, categories={})
    classes = as_labels(model.classes_) if is_classifier(model) else None
    return Model(Flow(draft, columns).numbers(), record, classes, model)


def precision_of(output: Any) -> Precision:
    """Return the precision in which a transformer computed its output."""
    array = output if sparse.issparse(output) else np.asarray(output)
    return "float32" if array.dtype == np.float32 else "float64"


def sklearn_is_at_least(*version: int) -> bool:
    """Compare the installed scikit-learn with a major and a minor version."""
    return tuple(map(int, re.findall(r"\d+", sklearn.__version__)[:2])) >= version
