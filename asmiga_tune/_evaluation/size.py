"""`model_size`: the bytes of a pickled model, the same in every process."""

import pickle
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any

import numpy as np

from asmiga_tune._evaluation.pickling import cloudpickle
from asmiga_tune._models.interface import UnreadableModelError
from asmiga_tune._sklearn_private import CALLBACK_ATTRIBUTES

_PROTOCOL = 5
_REFUSALS = (pickle.PicklingError, AttributeError, TypeError)
_LONGEST_NAME = 100
# NumPy makes these anew for each dtype that it pickles, in any process.
_TYPE_CODES = {f"{kind}{size}" for kind in "biufcO" for size in (1, 2, 4, 8, 16)}
_PLAIN = {
    int,
    float,
    bool,
    bytes,
    tuple,
    list,
    type(None),
    np.int64,
    np.ndarray,
    BuiltinFunctionType,
}


def model_size(model: Any) -> int:
    """Return the length of the pickle of `model`, without its callbacks."""
    try:
        return _count(_Pickler, model)
    except _REFUSALS:
        pass
    try:
        return _count(_LambdaPickler, model)
    except _REFUSALS as error:
        reason = f"it cannot be pickled ({error})"
        raise UnreadableModelError.of("model_size", model, reason) from error


def _count(pickler_class: "type[_Pickler]", model: Any) -> int:
    counter = _ByteCounter()
    pickler = pickler_class(counter)
    pickler.dump(model)
    # Each substitute is followed by a one-byte opcode that a plain pickle lacks.
    return counter.total - pickler.n_substitutes


class _ByteCounter:
    """A file that keeps only the length of what is written to it."""

    def __init__(self) -> None:
        self.total = 0

    def write(self, data: Any) -> None:
        self.total += memoryview(data).nbytes


class _Pickler(pickle.Pickler):
    """Writes substitutes for the objects whose pickle depends on the process."""

    def __init__(self, file: _ByteCounter) -> None:
        super().__init__(file, protocol=_PROTOCOL)
        self.n_substitutes = 0
        self._first: dict[Any, Any] = {}

    def persistent_id(self, obj: Any) -> Any:
        # This runs for every object of the model, so the common ones leave early.
        if (kind := type(obj)) in _PLAIN:
            return None
        # pickle writes an object once, by identity. Equal names and dtypes are one
        # object in a script, but become several on their way to a worker.
        if kind is str:
            is_name = len(obj) <= _LONGEST_NAME and obj not in _TYPE_CODES
            substitute = self._first.setdefault(obj, obj) if is_name else obj
        else:
            substitute = self._substitute(obj)
        if substitute is obj or substitute is None:
            return None
        self.n_substitutes += 1
        return substitute

    def _substitute(self, obj: Any) -> Any:
        if isinstance(obj, np.dtype) and obj.kind in "biufcO":
            return self._first.setdefault((np.dtype, obj.str, obj.char), obj)
        # A worker cannot import the script's classes and functions, so it would write
        # their code. This pair is as long as the reference that the script writes.
        if isinstance(obj, type) or (
            isinstance(obj, FunctionType) and "<" not in obj.__qualname__
        ):
            return self._first.setdefault(id(obj), (obj.__module__, obj.__name__))
        # Only some versions of cloudpickle put this in place of a lambda's file name.
        if isinstance(obj, CodeType):
            unnamed = obj.replace(co_filename="<dynamic-code>")
            return self._first.setdefault(id(obj), unnamed)
        if type(obj) is dict and not obj.keys().isdisjoint(CALLBACK_ATTRIBUTES):
            return {k: v for k, v in obj.items() if k not in CALLBACK_ATTRIBUTES}
        return None


class _LambdaPickler(_Pickler, cloudpickle.Pickler):
    """Also writes lambdas and local functions, with the values that they hold."""
