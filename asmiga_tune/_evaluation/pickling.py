"""Undo what a trip to a worker does to the arguments of `fit`."""

import io
import math
import pickle
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

try:
    from joblib.externals import cloudpickle
except ImportError:  # pragma: no cover
    # From 1.6, joblib depends on it instead of carrying a copy.
    import cloudpickle

__all__ = ["cloudpickle", "copy_state", "has_copied_dtype", "with_shared_dtypes"]

_LARGE_ARRAY_SIZE = 100_000
_FUNCTIONS = (FunctionType, BuiltinFunctionType, MethodType)


def copy_state(value: Any, closures: bool = False) -> Any:
    """Return a deep copy that shares large arrays and what cannot be pickled.

    Functions are shared too, so that they can report to their caller, unless
    `closures` asks for copies of the variables that they hold.
    """
    shared: list[Any] = []
    kinds = (type, ModuleType) if closures else (type, ModuleType, *_FUNCTIONS)

    class Pickler(cloudpickle.Pickler if closures else pickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, obj: Any) -> int | None:
            # A bare object is a sentinel, which is recognised by its identity.
            if isinstance(obj, kinds) or type(obj) is object or _is_large(obj):
                shared.append(obj)
                return len(shared) - 1
            return None

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return shared[position]

    stream = io.BytesIO()
    try:
        Pickler(stream, protocol=5).dump(value)
        stream.seek(0)
        return Unpickler(stream).load()
    except Exception:
        if type(value) is dict:
            return {key: copy_state(item, closures) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(copy_state(item, closures) for item in value)
        return value
    finally:
        # The classes above keep this list until the garbage collector finds them.
        shared.clear()


def with_shared_dtypes(data: Any) -> Any:
    """Return the same data, with NumPy's own dtype objects for unpickled copies.

    Some models copy data whose dtype is not that very object, and so grow.
    """
    if isinstance(data, np.ndarray):
        is_plain = type(data) in (np.ndarray, np.memmap) and data.dtype.kind in "biuf"
        return data.view(data.dtype.str) if is_plain else data
    if not hasattr(data, "shape"):
        return data

    class Pickler(pickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, np.dtype) and obj.kind in "biuf":
                return np.dtype, (obj.str,)
            return NotImplemented

    # The arrays' memory is passed beside the pickle, so it is not copied.
    stream = io.BytesIO()
    buffers = list[pickle.PickleBuffer]()
    try:
        Pickler(stream, protocol=5, buffer_callback=buffers.append).dump(data)
        return pickle.loads(stream.getbuffer(), buffers=buffers)
    except Exception:
        return data


def has_copied_dtype(data: Any) -> bool:
    """Tell whether `with_shared_dtypes` would change an array or a pandas table."""
    is_table = hasattr(data, "iloc") and data.ndim == 2
    dtypes = data.dtypes if is_table else [getattr(data, "dtype", None)]
    return any(
        isinstance(each, np.dtype) and each.kind in "biuf" and not each.isbuiltin
        for each in dtypes
    )


def _is_large(obj: Any) -> bool:
    shape = obj.shape if hasattr(type(obj), "shape") else None
    return isinstance(shape, tuple) and math.prod(shape) >= _LARGE_ARRAY_SIZE
