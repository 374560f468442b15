"""The parts of an object of no known kind: what pickling it would save."""

import copyreg
import io
import itertools
import threading
import weakref
from collections.abc import Iterator, MappingView
from contextlib import suppress
from types import BuiltinFunctionType
from typing import Any

from asmiga_tune._fingerprint.origin import is_installed

# They hold nothing that a result could depend on.
_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class UnreadableError(Exception):
    """An object keeps its content where Python cannot see it."""


def object_parts(value: Any) -> Iterator[object]:
    """Yield the type and the state of `value`, or raise `UnreadableError`."""
    yield type(value)
    if isinstance(value, _LOCKS):
        return
    if isinstance(value, io.IOBase) and hasattr(value, "name"):
        yield value.name  # As with a path, only fitting again checks the content.
    elif isinstance(value, weakref.ref):
        yield value()
    elif isinstance(value, MappingView):
        yield list(value)  # type: ignore[call-overload]
    elif isinstance(value, itertools.count):
        yield repr(value)
    elif isinstance(recipe := _recipe(value), str):
        # Pickled by name, as a built-in or a cached function is.
        module = value.__module__ if isinstance(value, BuiltinFunctionType) else None
        yield from (module, recipe, getattr(value, "__wrapped__", None))
    else:
        # Only the fourth and fifth parts are iterators that are ours to use up.
        yield from recipe[:3]
        yield from (items and list(items) for items in recipe[3:5])


def estimator_state(estimator: Any) -> dict[str, object]:
    """Return its attributes, with a compiled part as its library saves it."""
    own = vars(estimator)
    save: Any = type(estimator).__getstate__
    module = getattr(save, "__module__", None)
    if module and is_installed(module) and not module.startswith("sklearn."):
        with suppress(Exception):
            return {name: own.get(name, each) for name, each in save(estimator).items()}
    return own


def _recipe(value: Any) -> Any:
    if type(value).__module__ == "itertools":
        raise UnreadableError  # Up to Python 3.13 they pickle, but with a warning.
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        return reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception as error:
        # Only an object written wholly in Python keeps all its state in attributes.
        kind: Any = type(value)
        if kind.__new__ is not object.__new__ or isinstance(value, Iterator):
            raise UnreadableError from error
        return (object.__getstate__(value),)
