"""Turn `cv` into splits. Without one, groups stay whole in folds as in the holdout."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy, deepcopy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.model_selection import (
    GroupKFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils import check_random_state

from asmiga_tune._checks import n_rows
from asmiga_tune._evaluation.holdout import N_BLOCKS, Holdout, class_codes, codes_of
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.splits import Split, make_splits, same_splits
from asmiga_tune._models.time_guess import TimeGuess
from asmiga_tune._sklearn_private import reads_only_scores

# With fewer rows, or groups, one validation set is too noisy to choose by.
_FEWEST_ROWS, _FEWEST_GROUPS = 5000, 100
# Five folds starve a search that could not afford this many typical candidates.
_FEWEST_CANDIDATES = 40
# From so many rows on, a holdout is as large as it gets, and folds add little to it.
_MANY_ROWS, _FEWEST_CANDIDATES_OF_MANY_ROWS = 100_000, 1000
N_FOLDS = 5
# What a row of text or of other objects counts as.
_UNKNOWN_COLUMNS = 100
# Stratifying takes a millisecond for three groups, and matters little for many.
_MOST_STRATIFIED_GROUPS = 3000


class DataShape:
    """The counts by which splits are chosen, and the time of a fit is guessed.

    `n_rarest` counts the rows of the rarest class, or the groups that have it.
    """

    def __init__(self, X: Any, y: Any, is_classification: bool, groups: Any) -> None:
        self.n_rows = n_rows(X)
        shape = getattr(X, "shape", ())
        self.n_columns = np.prod(shape[1:]) if len(shape) > 1 else _UNKNOWN_COLUMNS
        if sparse.issparse(X):
            self.n_columns = X.nnz / max(self.n_rows, 1)
        self.n_classes = 1
        self.n_groups: int | None = None
        self.n_rarest = self.n_rows
        # A bad target or bad groups get their error from the splitter or the model.
        with suppress(TypeError, ValueError):
            units = None if groups is None else codes_of(groups)
            self.n_groups = None if units is None else int(units.max()) + 1
            classes = class_codes(y, self.n_rows, is_classification)
            self.n_classes = count = int(classes.max(initial=0)) + 1
            if units is not None:
                classes = np.unique(units * count + classes) % count
            self.n_rarest = int(np.bincount(classes).min())

    def seconds(self, guess: TimeGuess, n_rows: float) -> float:
        """Return the guess at a typical fit on so many rows of this data."""
        return guess.seconds(n_rows, self.n_columns, self.n_classes)


def would_starve(fit_seconds: float, seconds: float, shape: DataShape) -> bool:
    """Tell whether so many `seconds` of work are too few for five folds."""
    if shape.n_rows < _FEWEST_ROWS or (shape.n_groups or np.inf) < _FEWEST_GROUPS:
        return False
    has_many = shape.n_rows >= _MANY_ROWS
    n_candidates = _FEWEST_CANDIDATES_OF_MANY_ROWS if has_many else _FEWEST_CANDIDATES
    return n_candidates * N_FOLDS * fit_seconds > seconds


def has_scarce_class(shape: DataShape, scorers: Iterable[Any]) -> bool:
    """Tell whether scores need a class of which a holdout gets two rows at most."""
    needs_all = shape.n_classes == 2 or any(map(reads_only_scores, scorers))
    return needs_all and shape.n_classes > 1 and shape.n_rarest < 2 * N_BLOCKS


def checked_cv(cv: Any, y: Any, estimator: Any, n_groups: int | None) -> Any:
    """Return the splitter that the argument `cv` stands for."""
    if isinstance(cv, str):
        if cv != "holdout":
            raise ValueError(
                f"cv={cv!r} is not known. Give 'holdout', a number of folds, a "
                "splitter, or an iterable of (train, test) rows."
            )
        cv = Holdout()
    if isinstance(cv, Holdout) and isinstance(cv.stratify, str):
        cv = copy(cv)
        cv.stratify = bool(cv.shuffle) and is_classifier(estimator)
    splitter = check_cv(cv, y, classifier=is_classifier(estimator))
    if cv is not None or n_groups is None or n_groups < 2:
        return splitter
    if isinstance(splitter, StratifiedKFold) and n_groups <= _MOST_STRATIFIED_GROUPS:
        return StratifiedGroupKFold(min(N_FOLDS, n_groups))
    return GroupKFold(min(N_FOLDS, n_groups))


def earlier_splitters(cv: Any, is_holdout: bool) -> list[Any]:
    """Return the values of `cv` by which a stored run of this search may be split."""
    if not (cv is None or isinstance(cv, str)):
        return [cv]
    if not is_holdout:
        return [] if cv else [None, N_FOLDS]
    of_format_3 = Holdout()
    of_format_3.__setstate__({})
    return ["holdout", of_format_3]


def repeatable_splits(
    cv: Any, X: Any, y: Any, metadata: Metadata
) -> tuple[list[Split], Any]:
    """Return the splits, and a splitter that gives the same ones again."""
    seed = getattr(cv, "random_state", 0)
    again = cv
    if seed is None or isinstance(seed, np.random.RandomState):
        is_shuffled = getattr(cv, "shuffle", True)
        again = Replay(cv, deepcopy(check_random_state(seed))) if is_shuffled else cv
    splits = make_splits(cv, X, y, metadata)
    is_known = type(cv).__module__.startswith(("sklearn.", "asmiga_tune."))
    if is_known or _repeats(again, splits, X, y, metadata):
        return splits, again
    return splits, check_cv(splits)


class Replay:
    """A splitter without a seed, that starts from the same random state every time."""

    def __init__(self, cv: Any, state: np.random.RandomState) -> None:
        self.cv = cv
        self.state = state

    def __repr__(self) -> str:
        return f"Replay({self.cv!r})"

    def get_n_splits(self, *args: Any, **kwargs: Any) -> int:
        """Return the number of splits."""
        return self.cv.get_n_splits(*args, **kwargs)

    def split(self, *args: Any, **kwargs: Any) -> Iterator[Split]:
        """Yield the splits that the search used."""
        seeded = copy(self.cv)
        seeded.random_state = deepcopy(self.state)
        return seeded.split(*args, **kwargs)

    def get_metadata_routing(self) -> Any:
        """Return the metadata that the splitter requests."""
        return self.cv.get_metadata_routing()


def _repeats(cv: Any, splits: list[Split], X: Any, y: Any, metadata: Metadata) -> bool:
    """Try a copy of a splitter of unknown make, which may not even split twice."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        return same_splits(splits, make_splits(deepcopy(cv), X, y, metadata))
    except Exception:
        return False
    finally:
        np.random.set_state(state)  # noqa: NPY002
