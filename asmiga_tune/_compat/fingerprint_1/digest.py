"""Walk through an object's parts, and hash them."""

import copyreg
import hashlib
from collections.abc import Iterable, Iterator
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    ModuleType,
)
from typing import Any

from asmiga_tune._compat.fingerprint_1.code import References, code_parts
from asmiga_tune._fingerprint.values import ATOMS, value_parts


def fingerprint(value: object) -> str:
    """Return a hexadecimal digest of `value`'s type and content."""
    references = References()
    own = _digest(value, references, [])
    # Code refers to other code in circles. Hashing each definition once, apart from
    # its users, keeps the time linear and the result free of the order of visits.
    referred = {_digest(item, references, []) for item in references.drain()}
    return _digest([own, *sorted(referred)], references, []) if referred else own


def _digest(value: object, references: References, ancestors: list[int]) -> str:
    walk = _Walk(references, ancestors)
    walk.feed(value)
    return walk.hash.hexdigest()


class _Walk:
    def __init__(self, references: References, ancestors: list[int]) -> None:
        self.hash = hashlib.sha256()
        self._references, self._ancestors = references, ancestors

    def feed(self, value: Any) -> None:
        if type(value) in ATOMS:
            self._write(repr(value))
        elif id(value) in self._ancestors:
            self._write("cycle")
        else:
            self._ancestors.append(id(value))
            self._write("(")
            for part in self._parts(value):
                self.feed(part)
            self._write(")")
            self._ancestors.pop()

    def _write(self, text: str) -> None:
        self.hash.update(text.encode(errors="backslashreplace") + b"\0")

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (list, tuple):
            yield type(value).__name__
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from ("dict", *self._unordered(value.items()))
        elif isinstance(value, set | frozenset):
            yield from ("set", *self._unordered(value))
        elif isinstance(value, type):
            yield from self._references.class_parts(value)
        elif isinstance(value, FunctionType):
            yield from self._references.function_parts(value)
        elif isinstance(value, CodeType):
            yield from code_parts(value)
        elif isinstance(value, ModuleType):
            yield from ("module", value.__name__)
        else:
            yield from value_parts(value, _object_parts)

    def _unordered(self, items: Iterable[object]) -> list[str]:
        return sorted(_digest(i, self._references, self._ancestors) for i in items)


def _object_parts(value: Any) -> Iterator[object]:
    yield type(value)
    if isinstance(value, Iterator):
        return  # Its place changes as it is used.
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        # An open file or a lock has no content that a result could depend on.
        yield getattr(value, "__name__", None) if callable(value) else None
        yield getattr(value, "__dict__", None)
        return
    if isinstance(recipe, str):
        # Pickled by name, as a built-in or a cached function is.
        module = value.__module__ if isinstance(value, BuiltinFunctionType) else None
        yield from (module, recipe, getattr(value, "__wrapped__", None))
    else:
        yield from (list(p) if isinstance(p, Iterator) else p for p in recipe)
