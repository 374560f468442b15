"""The step "prepare" of `table_pipeline`. Pickles name this module and its class."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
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
    warn,
)
from asmiga_tune._models.interface import Memo
from asmiga_tune._tables import learning, stored
from asmiga_tune._tables.encoding import Encoding
from asmiga_tune._tables.guess import is_constant, read_new
from asmiga_tune._tables.new_rows import plain_frame, read_known
from asmiga_tune._tables.overview import ColumnKinds
from asmiga_tune._tables.parsing import Reading, Say
from asmiga_tune._tables.reading import Levels, Values, Words

# The parts of each kind: as numbers, and where cycles are one-hot.
_PARTS = {
    "number": (["value"], ["value"]),
    "date": (
        ["days", "month", "day", "weekday", "seconds"],
        ["days", "month", "weekday", "hour"],
    ),
    "time": (["seconds"], ["seconds", "hour"]),
}


# The bits of a scale that are kept. A mean is kept to the same place.
_MOMENT_BITS = 8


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
    max_words : int, default=128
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
        max_words: int = 128,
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
        self._learn(X, y, _no_memo, warn)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return features in which no row can find its own target."""
        return self._fit_transform(X, y, _no_memo, warn)

    def transform(self, X: Any) -> Any:
        """Return the features of new rows. Columns are found by their names."""
        return self._transform(X, _no_memo, warn)

    def export_inputs(self, X: Any) -> Any:
        """Return a frame with the inputs that an exported file takes for raw rows."""
        check_is_fitted(self, "encodings_")
        return plain_frame(X, [self.encodings_], warn)

    def _fit_transform(self, X: Any, y: Any, memo: Memo, say: Say) -> np.ndarray:
        """`memo` may keep what was read, which is the slow part."""
        return self._matrix(self._learn(X, y, memo, say), n_rows(X))

    def _transform(self, X: Any, memo: Memo, say: Say) -> np.ndarray:
        check_is_fitted(self, "encodings_")
        settings = [(each.reading, each.units) for each in self.encodings_]
        values = memo(settings, lambda: read_known(X, self.encodings_, say))
        return self._matrix(values, n_rows(X))

    def _matrix(self, values: Sequence[Values], count: int) -> np.ndarray:
        """Return the features of `count` rows, given what was read of each column."""
        widths = [len(encoding.features) for encoding in self.encodings_]
        # Trees compare in float32, and sums of scaled features need more digits.
        out = np.zeros((count, sum(widths)), float if self.scale else np.float32, "F")
        blocks = np.hsplit(out, np.cumsum(widths)[:-1])
        for encoding, each, block in zip(self.encodings_, values, blocks, strict=True):
            encoding.write(each, block)
        return out

    def _read(self, X: Any, keeps_text: bool, say: Say) -> list[tuple[Reading, Values]]:
        """Read training rows, without learning from them."""
        return read_new(X, self.columns, keeps_text, say)

    def _learn(self, X: Any, y: Any, memo: Memo, say: Say) -> list[Values]:
        check_option("encoding", self.encoding, ["target", "frequency", "one_hot"])
        check_integer("max_categories", self.max_categories, 1)
        check_integer("max_words", self.max_words, 0)
        check_flag("scale", self.scale)
        check_flag("has_classes", self.has_classes)
        keeps_text = self.max_words > 0
        found = memo((self.columns, keeps_text), lambda: self._read(X, keeps_text, say))
        check_consistent_length(X, y)
        if not n_rows(X):
            raise ValueError("X has no rows. Pass a frame with the training rows.")
        targets = None
        if y is not None:
            centre = partial(learning.centred_targets, y, self.has_classes)
            targets = memo(self.has_classes, centre)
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
        check_is_fitted(self, "encodings_")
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
        return stored.to_state(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(stored.from_state(state))


def _moments(values: FloatArray) -> tuple[float, float]:
    present = values[~np.isnan(values)]
    if is_constant(present):
        return float(present[0]) if len(present) else 0.0, 1.0
    # Neither needs many digits, and short numbers take fewer bytes in a C header.
    scale = float(present.std())
    step = 2.0 ** (math.frexp(scale)[1] - _MOMENT_BITS)
    return step * round(present.mean() / step), step * round(scale / step) or 1.0
