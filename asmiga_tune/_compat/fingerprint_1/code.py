"""The parts of functions and classes: the user's by content, a library's by name."""

import dis
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from asmiga_tune._compat.fingerprint_1.bookkeeping import Updates, nested_code
from asmiga_tune._fingerprint.origin import is_installed, public_name

# Put on a class by Python, abc, enum and scikit-learn.
_GENERATED = ("__", "_abc_", "_sklearn_", "_member_", "_value2member_")


class References:
    """Collects what the user's code refers to: methods, helpers and constants."""

    def __init__(self) -> None:
        self._seen: set[tuple[int, str]] = set()
        self._code: list[tuple[str, object]] = []
        self._data: list[tuple[str, object]] = []
        self._updates = Updates()

    def drain(self) -> Iterator[tuple[str, object]]:
        """Yield each name and value. Walking through them may add others."""
        while self._code or self._data:
            # All code comes first, as only that tells which data it updates.
            while self._code:
                yield self._code.pop()
            data, self._data = self._data, []
            yield from [item for item in data if not self._updates.touch(*item)]

    def class_parts(self, cls: type) -> Iterator[object]:
        """Yield a class's name, and note the members that the user wrote."""
        if is_installed(cls.__module__):
            yield public_name(cls)
            return
        yield from (cls.__name__, *cls.__bases__)
        if self._is_new(cls, ""):
            self._code.append((cls.__name__, _members(cls)))

    def function_parts(self, function: FunctionType) -> Iterator[object]:
        """Yield a function's code and closure, and note the globals that it uses."""
        code = function.__code__
        if is_installed(function.__globals__.get("__name__")):
            wrapped = getattr(function, "__wrapped__", None)
            if wrapped is not None and not is_installed(function.__module__):
                yield wrapped
                return
            yield public_name(function)
            if function.__name__ == "<lambda>":
                yield code
            elif "<locals>" not in function.__qualname__:
                return
        else:
            yield code
            self._updates.add(code)
            self._note_globals(function)
        yield from (function.__defaults__, function.__kwdefaults__)
        updates = Updates()
        updates.add(code)
        for name, cell in zip(
            code.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # The cell may be empty.
                if not updates.touch(name, cell.cell_contents):
                    yield name, cell.cell_contents

    def _note_globals(self, function: FunctionType) -> None:
        codes = list(nested_code(function.__code__))
        variables = {
            step.argval
            for code in codes
            for step in dis.get_instructions(code)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        # Any of these may be a member of one of the user's modules.
        attributes = {name for code in codes for name in code.co_names}
        pending, visited = [(function.__globals__, variables)], set()
        while pending:
            namespace, names = pending.pop()
            for name in names & namespace.keys() - {"__name__", "__file__"}:
                value = namespace[name]
                if self._is_new(namespace, name):
                    is_code = isinstance(value, type | FunctionType | ModuleType)
                    (self._code if is_code else self._data).append((name, value))
                if _is_own_module(value) and value not in visited:
                    visited.add(value)
                    pending.append((vars(value), attributes))

    def _is_new(self, owner: object, name: str) -> bool:
        is_new = (id(owner), name) not in self._seen
        self._seen.add((id(owner), name))
        return is_new


def code_parts(code: CodeType) -> Iterator[object]:
    """Yield what code does, but not where it stands in which file."""
    n_arguments = code.co_argcount + code.co_kwonlyargcount
    yield from (code.co_code, code.co_exceptiontable, code.co_names, code.co_consts)
    yield code.co_varnames[:n_arguments]


def _is_own_module(value: object) -> bool:
    return isinstance(value, ModuleType) and not is_installed(value.__name__)


def _members(cls: type) -> dict[str, object]:
    methods, constants = dict[str, object](), dict[str, object]()
    updates = Updates(of_attributes=True)
    for name, member in vars(cls).items():
        if (function := _function_behind(member)) is not None:
            methods[name] = function
            updates.add(function.__code__)
        elif not (name.startswith(_GENERATED) or hasattr(type(member), "__get__")):
            constants[name] = member
    # A class that writes to its attributes uses them for bookkeeping.
    keeps_state = any(updates.touch(*item) for item in constants.items())
    return methods if keeps_state else methods | constants


def _function_behind(member: Any) -> FunctionType | None:
    """Look through static methods, properties and libraries' decorators."""
    if not hasattr(type(member), "__get__"):
        return None
    if isinstance(member, FunctionType) and not is_installed(
        member.__globals__.get("__name__")
    ):
        return member
    for attribute in ("__wrapped__", "fget", "func"):
        if hasattr(member, attribute):
            return _function_behind(getattr(member, attribute))
    return member if isinstance(member, FunctionType) else None
