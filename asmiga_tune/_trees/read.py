"""`read_model`: a fitted model as a record. Each library's reader has its own file."""

import importlib
from functools import cache
from typing import Any

import numpy as np

from asmiga_tune._models.interface import Question
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.network import Network

Record = Ensemble | Network
_READERS = ("sklearn", "linear", "lightgbm", "xgboost", "catboost")


class NotConvertibleError(Exception):
    """A step has no faithful record or file. The message says why, and a remedy."""


class UnknownStepError(NotConvertibleError):
    """No reader knows the step's class. Another library's converter may."""


def read_model(model: Any, X: Any, whole: Record | None = None) -> Record:
    """Return a fitted model's record, or raise `NotConvertibleError`.

    `X` has rows as the model takes them, of which only the types count. If the model
    was cut from a longer one, that one's record as `whole` saves parsing it again.
    """
    _import_readers()
    return record_of(model, X, whole)


@Question
def record_of(model: Any, X: Any, whole: Any) -> Record:
    """Answer `read_model` for one kind of model."""
    raise UnknownStepError(
        "it is not a tree, a forest, a booster, a linear model or a network. Choose "
        "one of those."
    )


def frame_categories(X: Any) -> dict[int, list[Any]]:
    """Return the categories of each categorical column of a frame, by position.

    The list is empty for polars' `Categorical`, whose type does not fix them.
    """
    dtypes = X.dtypes if hasattr(X, "columns") else ()
    return {
        position: getattr(dtype.categories, "to_list", list)()
        for position, dtype in enumerate(dtypes)
        if hasattr(dtype, "categories")
    }


def float32_columns(X: Any, n_features: int) -> np.ndarray:
    """Tell which columns hold float32."""
    dtypes = X.dtypes if hasattr(X, "columns") else [getattr(X, "dtype", None)]
    return np.resize([str(each).lower() == "float32" for each in dtypes], n_features)


def set_bits(words: Any) -> np.ndarray:
    """Return the members of a set that is kept as 32-bit words."""
    octets = np.asarray(words, "<u4").view(np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little"))


@cache
def _import_readers() -> None:
    for name in _READERS:
        importlib.import_module(f"{__name__}_{name}")
