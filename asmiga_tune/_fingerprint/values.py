"""The parts of data, estimators and other objects that a result can depend on.

The fingerprint of format 1 uses these too, so their recipes must not change.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rv_continuous, rv_discrete
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRequest

from asmiga_tune._fingerprint.origin import is_installed
from asmiga_tune._sklearn_private import CALLBACK_ATTRIBUTES, is_metric_scorer

ATOMS = (type(None), bool, int, float, complex, str, bytes, range)

_BYTES_PER_CHUNK = 2**24
# Its default was None, and so left out, until scikit-learn 1.10 made it a tuple.
_ONCE_NONE = "transform_input"
# The arguments of `make_scorer`. Its other attributes come and go between versions.
_SCORER_ATTRIBUTES = (
    "_score_func",
    "_sign",
    "_kwargs",
    "_response_method",
    "_metadata_request",
)


def value_parts(
    value: Any,
    otherwise: Callable[[Any], Iterator[object]],
    attributes: Callable[[Any], dict[str, object]] = vars,
) -> Iterator[object]:
    """Yield the simpler objects that stand for `value`, or those of `otherwise`.

    `attributes` reads an estimator.
    """
    if isinstance(value, np.ndarray | np.generic):
        yield from _array_parts(value)
    elif sparse.issparse(value):
        rows = value.tocsr()
        yield from ("sparse", rows.shape, rows.data)
        yield from (rows.indices.astype(np.int64), rows.indptr.astype(np.int64))
    elif hasattr(type(value), "iloc"):
        yield from _pandas_parts(value)
    elif hasattr(type(value), "__dlpack__") and hasattr(type(value), "detach"):
        # A PyTorch tensor's pickle holds its address in memory.
        yield from ("tensor", str(value.dtype), value.detach().cpu().tolist())
    elif isinstance(value, PurePath):
        yield from ("path", str(value))
    elif isinstance(value, np.random.RandomState):
        # NumPy's global state is different in every process.
        is_global = value is check_random_state(None)
        yield from ("random", None if is_global else value.get_state(legacy=False))
    elif isinstance(value, np.random.Generator):
        yield from ("generator", value.bit_generator.state)
    elif isinstance(value, rv_continuous | rv_discrete):
        yield from _distribution_parts(value)
    elif isinstance(getattr(value, "dist", None), rv_continuous | rv_discrete):
        yield from (value.dist, value.args, value.kwds)
    elif isinstance(value, MetadataRequest):
        # Its attributes, unlike its text, depend on scikit-learn's version.
        yield from ("request", repr(value))
    elif is_metric_scorer(value) and vars(value).keys() >= {*_SCORER_ATTRIBUTES[:-1]}:
        # A scorer that has other attributes is taken whole, like any object.
        yield from ("scorer", *(vars(value).get(name) for name in _SCORER_ATTRIBUTES))
    elif hasattr(type(value), "get_params") and hasattr(value, "__dict__"):
        yield from (type(value), _without_defaults(value, attributes(value)))
    else:
        yield from otherwise(value)


def _array_parts(value: np.ndarray | np.generic) -> Iterator[object]:
    yield from ("array", str(value.dtype), value.shape)
    if isinstance(value, np.ma.MaskedArray):
        yield np.ma.getmaskarray(value)
    array = np.atleast_1d(np.asarray(value))
    if array.dtype.names:
        # Field by field, because the padding between them holds anything.
        yield from (array[name] for name in array.dtype.names)
    elif array.dtype.hasobject:
        yield from array.ravel().tolist()
    else:
        # In chunks, so that a large array in any memory order is never copied whole.
        content = hashlib.sha256()
        n_rows = max(1, _BYTES_PER_CHUNK // max(array[:1].nbytes, 1))
        for start in range(0, len(array), n_rows):
            content.update(array[start : start + n_rows].tobytes())
        yield content.hexdigest()


def _pandas_parts(table: Any) -> Iterator[object]:
    yield from ("table", *_column_parts(table.index), *table.attrs.items())
    for name, column in table.items() if table.ndim == 2 else [(table.name, table)]:
        yield from (name, str(column.dtype), *_column_parts(column))


def _column_parts(column: Any) -> Iterator[object]:
    if hasattr(column.dtype, "categories"):
        yield from (column.array.codes, column.dtype.ordered)
        yield from _column_parts(column.dtype.categories)
    elif getattr(column.dtype, "tz", None) is not None:
        yield from (str(column.dtype), column.to_numpy(column.dtype.base))
    else:
        yield column.to_numpy()


def _distribution_parts(distribution: Any) -> Iterator[object]:
    # Not all of its attributes: one is a copy of the global random state.
    yield type(distribution)
    yield [getattr(distribution, name, None) for name in ("xk", "pk", "_histogram")]
    if not is_installed(type(distribution).__module__):
        yield {
            name: value
            for name, value in vars(distribution).items()
            if not (name.startswith("_") or callable(value))
        }


def _without_defaults(estimator: object, state: dict[str, object]) -> dict[str, object]:
    """Leave defaults out, so that a new parameter in a library changes nothing."""
    parameters = inspect.signature(type(estimator).__init__).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    return {
        name: value
        for name, value in state.items()
        if name not in CALLBACK_ATTRIBUTES
        and not (
            (type(value) in ATOMS or name == _ONCE_NONE)
            and repr(value) == repr(defaults.get(name, ...))
        )
    }
