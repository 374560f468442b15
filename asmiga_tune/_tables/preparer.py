"""The step "prepare" of `table_pipeline`. Pickles name this module and its class."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from asmiga_tune._checks import (
    FloatArray,
    check_flag,
    check_integer,
    check_option,
    n_rows,
)
from asmiga_tune._models.interface import Memo
from asmiga_tune._tables import learning, stored
from asmiga_tune._tables.cells import cells_by_name
from asmiga_tune._tables.encoding import Encoding
from asmiga_tune._tables.guess import is_constant, read_new
from asmiga_tune._tables.overview import ColumnKinds
from asmiga_tune._tables.reading import Levels, Reading, Values, Words, read

# The parts of each kind: as numbers, and where cycles are one-hot.
_PARTS = {
    "number": (["value"], ["value"]),
    "date": (
        ["days", "month", "day", "weekday", "seconds"],
        ["days", "month", "weekday", "hour"],
    ),
    "time": (["seconds"], ["seconds", "hour"]),
}


def _no_memo(settings: Any, compute: Any) -> Any:
    return compute()


class TablePreparer(TransformerMixin, BaseEstimator):
    """Turns a raw frame into a matrix of numbers. `table_pipeline` makes it.

    Parameters
    ----------
    columns : dict, optional
        The kinds of some columns, as for `table_pipeline`.
    encoding : {"target", "frequency", "one_hot"}, default="target"
        A category becomes its rank by mean target, its rank by frequency, or a column
        of its own. With "one_hot", so do months, weekdays and hours.
    max_categories : int, default=255
        The most categories that are kept of a column. The rarest count as one.
    max_words : int, default=64
        The most words that are kept of a column of free text. 0 drops such columns.
    scale : bool, default=False
        Whether to standardise the features, fill gaps with the mean, and flag them.
    has_classes : bool, default=False
        Whether the target holds classes, whose numbers have no order.

    Attributes
    ----------
    columns_ : dict
        The kind of each column. It prints as a table of what became of each.
    """

    def __init__(
        self,
        columns: Mapping[Any, str] | None = None,
        *,
        encoding: str = "target",
        max_categories: int = 255,
        max_words: int = 64,
        scale: bool = False,
        has_classes: bool = False,
    ) -> None:
        self.columns = columns
        self.encoding = encoding
        self.max_categories = max_categories
        self.max_words = max_words
        self.scale = scale
        self.has_classes = has_classes

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the kind of each column, and what to keep of it."""
        self._learn(X, y, _no_memo)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return features in which no row can find its own target."""
        return self.fit_transform_with(X, y, _no_memo)

    def transform(self, X: Any) -> Any:
        """Return the features of new rows. Columns are found by their names."""
        return self.transform_with(X, _no_memo)

    def fit_transform_with(self, X: Any, y: Any, memo: Memo) -> np.ndarray:
        """Do `fit_transform`. `memo` may keep what was read, which is the slow part."""
        return self.matrix(self._learn(X, y, memo), n_rows(X))

    def transform_with(self, X: Any, memo: Memo) -> np.ndarray:
        """Do `transform`, with a `memo` as for `fit_transform_with`."""
        check_is_fitted(self, "encodings_")
        readings = [encoding.reading for encoding in self.encodings_]
        values = memo(readings, lambda: read_known(X, readings))
        return self.matrix(values, n_rows(X))

    def matrix(self, values: Sequence[Values], count: int) -> np.ndarray:
        """Return the features of `count` rows, given what was read of each column."""
        widths = [len(encoding.features) for encoding in self.encodings_]
        # Trees compare in float32, and sums of scaled features need more digits.
        out = np.zeros((count, sum(widths)), float if self.scale else np.float32, "F")
        blocks = np.hsplit(out, np.cumsum(widths)[:-1])
        for encoding, each, block in zip(self.encodings_, values, blocks, strict=True):
            encoding.write(each, block)
        return out

    def read(self, X: Any) -> list[tuple[Reading, Values]]:
        """Read training rows, without learning from them."""
        return read_new(X, self.columns)

    def _learn(self, X: Any, y: Any, memo: Memo) -> list[Values]:
        check_option("encoding", self.encoding, ["target", "frequency", "one_hot"])
        check_integer("max_categories", self.max_categories, 1)
        check_integer("max_words", self.max_words, 0)
        check_flag("scale", self.scale)
        check_flag("has_classes", self.has_classes)
        found = memo(self.columns, lambda: self.read(X))
        check_consistent_length(X, y)
        if not n_rows(X):
            raise ValueError("X has no rows. Pass a frame with the training rows.")
        targets = None if y is None else learning.centred_targets(y, self.has_classes)
        pairs = [self._encoded(reading, values, targets) for reading, values in found]
        encodings = [encoding for encoding, _ in pairs]
        if not any(encoding.features for encoding in encodings):
            raise ValueError(
                "No column of X is left to learn from. To keep one, give its kind with "
                f"table_pipeline(columns=...).\n{ColumnKinds(encodings)!r}"
            )
        self.encodings_ = encodings
        return [values for _, values in pairs]

    def _encoded(
        self, reading: Reading, values: Values, targets: FloatArray | None
    ) -> tuple[Encoding, Values]:
        """Return a column's encoding, and the values of its training rows."""
        encoding = Encoding(reading, is_one_hot=self.encoding == "one_hot")
        if values is None:
            return Encoding(reading), None
        if isinstance(values, Words):
            if not self.max_words:
                return Encoding(Reading(reading.name, "drop", "", "free text")), None
            words = learning.telling_words(values, targets, self.max_words)
            encoding = replace(encoding, parts=("length", "word"), terms=tuple(words))
        elif isinstance(values, Levels):
            labels, rows = learning.by_frequency(values, self.max_categories)
            values = rows.astype(float)
            if self.encoding == "target" and targets is not None:
                labels, values = learning.by_target(labels, rows, targets)
            encoding = replace(encoding, parts=("code",), terms=tuple(labels))
        else:
            first, *others = _PARTS[reading.kind][encoding.is_one_hot]
            is_present = encoding.part("missing", values) == 0
            parts = {part: encoding.part(part, values)[is_present] for part in others}
            varying = [part for part in others if not is_constant(parts[part])]
            flag = ["missing"] if self.scale and not is_present.all() else []
            encoding = replace(encoding, parts=(first, *varying, *flag))
        if self.scale:
            moments = tuple(
                _moments(encoding.part(feature.part, values))
                for feature in encoding.features
                if feature.equals is None and feature.part != "missing"
            )
            encoding = replace(encoding, moments=moments)
        return encoding, values

    @property
    def columns_(self) -> ColumnKinds:
        """The kind of each column. It prints as a table of what became of each."""
        return ColumnKinds(self.encodings_)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns of the training rows."""
        return np.array([each.reading.name for each in self.encodings_], object)

    @property
    def n_features_in_(self) -> int:
        """The number of columns of the training rows."""
        return len(self.encodings_)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the features, each after its column."""
        check_is_fitted(self, "encodings_")
        names = [f.name for encoding in self.encodings_ for f in encoding.features]
        return np.array(names, object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stored.to_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.from_state(state))


def read_known(X: Any, readings: Sequence[Reading]) -> list[Values]:
    """Read new rows as the training rows were read. Dropped columns may be absent."""
    frame = cells_by_name(X)
    needed = [reading for reading in readings if reading.kind != "drop"]
    if absent := [reading.name for reading in needed if reading.name not in frame]:
        raise ValueError(
            f"X lacks the columns {absent!r}, which the model was fitted on. Add them, "
            "if need be with missing values."
        )
    return [
        None if reading.kind == "drop" else read(frame[reading.name], reading)[1]
        for reading in readings
    ]


def _moments(values: FloatArray) -> tuple[float, float]:
    present = values[~np.isnan(values)]
    if is_constant(present):
        return float(present[0]) if len(present) else 0.0, 1.0
    return float(present.mean()), float(present.std())
