"""Walk through an object's parts, and hash them."""

import hashlib
import secrets
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from asmiga_tune._fingerprint.code import References
from asmiga_tune._fingerprint.objects import (
    UnreadableError,
    estimator_state,
    object_parts,
)
from asmiga_tune._fingerprint.steps import code_parts
from asmiga_tune._fingerprint.values import ATOMS, value_parts


def never_equal(value: object) -> str:
    """Return a text that no other call returns."""
    return secrets.token_hex(16)


def fingerprint(
    value: object, if_unreadable: Callable[[object], object] = never_equal
) -> str:
    """Return a hexadecimal digest of `value`'s type and content.

    `if_unreadable` gives the text or number to hash for a part that cannot be read.
    """
    try:
        return Walk(if_unreadable, References()).whole(value)
    except RecursionError:
        return Walk(if_unreadable, References()).digest(if_unreadable(value))


class Walk:
    """Hashes objects, and collects in `references` the code that they refer to."""

    def __init__(
        self, if_unreadable: Callable[[object], object], references: References
    ) -> None:
        self.references = references
        self._if_unreadable = if_unreadable
        self._ancestors: list[int] = []

    def whole(self, value: object) -> str:
        """Return the digest of `value` together with all that it refers to."""
        own = self.digest(value)
        # Code refers to other code in circles. Hashing each definition once, apart
        # from its users, keeps the time linear and the result free of their order.
        referred = set(map(self.digest, self.references.drain()))
        return self.digest([own, *sorted(referred)]) if referred else own

    def digest(self, value: object) -> str:
        """Return the digest of `value` alone."""
        content = hashlib.sha256()
        self._feed(value, content.update)
        return content.hexdigest()

    def _feed(self, value: Any, write: Callable[[bytes], None]) -> None:
        if type(value) in ATOMS:
            write(repr(value).encode(errors="backslashreplace") + b"\0")
        elif id(value) in self._ancestors:
            write(b"cycle\0")
        else:
            self._ancestors.append(id(value))
            write(b"(\0")
            try:
                for part in self._parts(value):
                    self._feed(part, write)
            except UnreadableError:
                self._feed(self._if_unreadable(value), write)
            write(b")\0")
            self._ancestors.pop()

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (list, tuple):
            yield type(value).__name__
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from ("dict", *sorted(map(self.digest, value.items())))
        elif isinstance(value, set | frozenset):
            yield from ("set", *sorted(map(self.digest, value)))
        elif isinstance(value, type):
            yield from self.references.class_parts(value)
        elif isinstance(value, FunctionType):
            yield from self.references.function_parts(value)
        elif isinstance(value, CodeType):
            yield from self._code_parts(value)
        elif isinstance(value, ModuleType):
            yield from ("module", value.__name__)
        else:
            yield from self._value_parts(value)

    def _code_parts(self, code: CodeType) -> Iterator[object]:
        return code_parts(code)

    def _value_parts(self, value: Any) -> Iterator[object]:
        return value_parts(value, object_parts, estimator_state)
