"""Text vectorisers: candidates that split texts alike can share their term counts.

Counting is most of a vectoriser's time, and does not depend on which terms it keeps or
how it weighs them. The selecting and the weighing are still scikit-learn's own.
"""

from collections.abc import Callable
from copy import copy
from numbers import Integral
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import BoolArray, IntArray
from asmiga_tune._models.interface import Memo, fit_transform, transform
from asmiga_tune._sklearn_private import counting_with

_CLASSES = ("CountVectorizer", "TfidfVectorizer")
_AFTER_COUNTING = (
    *("max_features", "min_df", "max_df", "binary"),
    *("norm", "use_idf", "smooth_idf", "sublinear_tf"),
)
# The column of each term, and how often each text has it.
_Counts = tuple[dict[str, int], Any]


@fit_transform.register(*_CLASSES)
def _fit_on_shared_counts(step: Any, X: Any, y: Any, memo: Memo) -> Any:
    if (settings := _counting_settings(step)) is None:
        return fit_transform.default(step, X, y, memo)
    # With a limit, scikit-learn sorts all terms before it selects among them.
    is_sorted = step.max_features is not None

    def count(count_anew: Callable[[], _Counts]) -> _Counts:
        # Counting would set the attributes that this does.
        step.build_analyzer()
        if not is_sorted:
            columns, counts = memo(settings, count_anew)
            return dict(columns), counts.copy()
        terms, ranks, counts = memo([settings], lambda: _sorted(*count_anew()))
        may_stay = _may_stay(step, counts)[ranks]
        pairs = zip(terms[may_stay], ranks[may_stay].tolist(), strict=True)
        return dict(pairs), counts.copy()

    with counting_with(step, count, is_sorted):
        output = step.fit_transform(X, y)
    # Otherwise this version of scikit-learn selects its terms in another way.
    is_whole = len(step.vocabulary_) == output.shape[1]
    return output if is_whole else step.fit_transform(X, y)


@transform.register(*_CLASSES)
def _transform_shared_counts(step: Any, X: Any, memo: Memo) -> Any:
    if (settings := _counting_settings(step)) is None:
        return step.transform(X)

    def count(count_anew: Callable[[], _Counts]) -> _Counts:
        columns, counts = memo(settings, count_anew)
        kept = [(columns[t], k) for t, k in step.vocabulary_.items() if t in columns]
        old, new = np.reshape(np.array(kept, counts.indices.dtype), (-1, 2)).T
        shape = counts.shape[1], len(step.vocabulary_)
        ones = np.ones(len(kept), counts.dtype)
        selected = counts @ sparse.csr_array((ones, (old, new)), shape=shape)
        selected.sort_indices()
        return step.vocabulary_, selected

    # Other threads may be using the same fitted step.
    with counting_with(own := copy(step), count):
        return own.transform(X)


def _counting_settings(step: Any) -> dict[str, Any] | None:
    """Return the parameters that counts depend on, or None if sharing is unsafe."""
    settings = step.get_params(deep=False)
    # Files may change, and an object that splits texts may keep state.
    has_state = any(
        callable(value) and not isinstance(value, FunctionType | type)
        for value in settings.values()
    )
    if has_state or step.input != "content" or step.vocabulary is not None:
        return None
    return {name: settings[name] for name in settings if name not in _AFTER_COUNTING}


def _sorted(columns: dict[str, int], counts: Any) -> tuple[Any, IntArray, Any]:
    """Return the terms, the rank of each, and the counts with ranks as columns."""
    terms = list(columns)
    ranks = np.argsort(sorted(range(len(terms)), key=terms.__getitem__))
    counts.indices = ranks.astype(counts.indices.dtype)[counts.indices]
    return np.fromiter(terms, object), ranks, counts


def _may_stay(step: Any, counts: Any) -> BoolArray:
    """Mark the columns that the limits keep, and all that tie with the last of them."""
    n_texts, n_terms = counts.shape
    texts = np.bincount(counts.indices, minlength=n_terms)
    totals = texts if step.binary else np.bincount(counts.indices, counts.data, n_terms)
    low, high = (
        limit * (1 if isinstance(limit, Integral) else n_texts)
        for limit in (step.min_df, step.max_df)
    )
    allowed = (texts >= low) & (texts <= high)
    largest = np.sort(totals[allowed])[-step.max_features :]
    return allowed & (totals >= largest.min(initial=totals.max()))
