"""`model_size`: the bytes of a pickled model, counted without holding them."""

import pickle
from types import FunctionType
from typing import Any

from asmiga_tune._evaluation.pickling import cloudpickle
from asmiga_tune._models.model_parts import UnreadableModelError

_PROTOCOL = 5
_REFUSALS = (pickle.PicklingError, AttributeError, TypeError)


def model_size(model: Any) -> int:
    """Return the length of the pickle of `model`."""
    try:
        return _count(pickle.Pickler, model)
    except _REFUSALS:
        pass
    try:
        return _count(_LenientPickler, model)
    except _REFUSALS as error:
        reason = f"it cannot be pickled ({error})"
        raise UnreadableModelError.of("model_size", model, reason) from error


def _count(pickler: type[pickle.Pickler], model: Any) -> int:
    counter = _ByteCounter()
    pickler(counter, protocol=_PROTOCOL).dump(model)
    return counter.total


class _ByteCounter:
    """A file that keeps only the length of what is written to it."""

    def __init__(self) -> None:
        self.total = 0

    def write(self, data: Any) -> None:
        self.total += memoryview(data).nbytes


class _LenientPickler(cloudpickle.Pickler):
    """Pickles lambdas and local classes too, and the user's script by name."""

    def reducer_override(self, obj: Any) -> Any:
        # A worker cannot import the script's classes and functions. Their code, and
        # the globals that it mentions, would make a model larger there than it is
        # in the script itself, where pickle writes just the name.
        if (
            isinstance(obj, type | FunctionType)
            and obj.__module__ == "__main__"
            and "<" not in obj.__qualname__
        ):
            return str, (obj.__qualname__,)
        return super().reducer_override(obj)
