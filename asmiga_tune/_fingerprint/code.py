"""The parts of functions and classes: the user's by content, a library's by name."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial, partialmethod, singledispatchmethod
from types import FunctionType, ModuleType
from typing import Any

from asmiga_tune._fingerprint.origin import is_installed, public_name
from asmiga_tune._fingerprint.steps import Step, nested_code, steps_of
from asmiga_tune._fingerprint.write_only import WriteOnlyNames

# Put on a class by Python, abc, enum and scikit-learn.
GENERATED = ("__", "_abc_", "_sklearn_", "_member_", "_value2member_")


class References:
    """Collects what the user's code refers to: methods, helpers and constants."""

    def __init__(self) -> None:
        self._seen: set[tuple[int, str]] = set()
        # Each entry has the name of its owner, its own name, and its value.
        self._code: list[tuple[str, str, object]] = []
        self._data: list[tuple[str, str, object]] = []
        self._write_only = WriteOnlyNames()

    def drain(self) -> Iterator[object]:
        """Yield each entry that is ever read. Walking through one may add others."""
        while True:
            # All code comes first, as only that tells which data is never read.
            while self._code:
                yield self._code.pop()
            data = self._data
            self._data = []
            due = list[object]()
            for entry in data:
                (self._data if self._write_only.has(*entry[1:]) else due).append(entry)
            if not due:
                return
            yield from due

    def class_parts(self, cls: type) -> Iterator[object]:
        """Yield a class's name, and note the members that the user wrote."""
        if is_installed(cls.__module__):
            yield public_name(cls)
            return
        yield from (cls.__name__, *cls.__bases__)
        if not is_installed(type(cls).__module__):
            yield type(cls)
        if self._is_new(cls, ""):
            self._note(cls.__name__, dict(_members(cls)))

    def function_parts(self, function: FunctionType) -> Iterator[object]:
        """Yield a function's code and closure, and note the globals that it uses."""
        code = function.__code__
        if is_installed(function.__globals__.get("__name__")):
            wrapped = getattr(function, "__wrapped__", None)
            if wrapped is not None and not is_installed(function.__module__):
                yield wrapped
                if hasattr(function, "registry"):  # The overloads of singledispatch.
                    yield function.registry
                return
            yield public_name(function)
            if function.__name__ == "<lambda>":
                yield code
            elif "<locals>" not in function.__qualname__:
                return
        else:
            yield code
            if self._is_new(function, ""):
                self._write_only.add(code)
                self._note_globals(function)
                self._note(function.__name__, vars(function))
        yield from (function.__defaults__, function.__kwdefaults__)
        if function.__closure__:
            write_only = WriteOnlyNames()
            write_only.add(code)
            for name, cell in zip(code.co_freevars, function.__closure__, strict=True):
                with suppress(ValueError):  # The cell may be empty.
                    if not write_only.has(name, cell.cell_contents):
                        yield name, cell.cell_contents

    def _note_globals(self, function: FunctionType) -> None:
        codes = list(nested_code(function.__code__))
        steps = [step for code in codes for step in steps_of(code)]
        variables = {
            step.value for step in steps if step.name in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        variables |= _names_in_text(steps, variables)
        # Any of these may be a member of one of the user's modules.
        attributes = {name for code in codes for name in code.co_names}
        pending = [("", function.__globals__, variables)]
        visited = set()
        while pending:
            owner, namespace, names = pending.pop()
            for name in names & namespace.keys() - {"__name__", "__file__", "__doc__"}:
                value = namespace[name]
                if self._is_new(namespace, f"{owner}.{name}"):
                    self._note(owner, {name: value})
                if is_own_module(value) and value not in visited:
                    visited.add(value)
                    pending.append((value.__name__, vars(value), attributes))

    def _note(self, owner: str, members: Mapping[str, object]) -> None:
        for name, value in members.items():
            is_code = isinstance(value, type | FunctionType | ModuleType)
            (self._code if is_code else self._data).append((owner, name, value))

    def _is_new(self, owner: object, name: str) -> bool:
        is_new = (id(owner), name) not in self._seen
        self._seen.add((id(owner), name))
        return is_new


def _names_in_text(steps: list[Step], variables: set[str]) -> set[str]:
    """Return the variables that strings may name, as in `eval` or a pandas query."""
    mark = "" if variables & {"eval", "exec", "globals"} else "@"
    return {
        name
        for step in steps
        if step.name == "LOAD_CONST" and isinstance(step.value, str)
        for name in re.findall(rf"{mark}(\w+)", step.value)
    }


def is_own_module(value: object) -> bool:
    """Tell whether `value` is a module that the user may edit."""
    return isinstance(value, ModuleType) and not is_installed(value.__name__)


def _members(cls: type) -> Iterator[tuple[str, object]]:
    for name, member in vars(cls).items():
        if name.startswith("__annotate"):
            continue  # From Python 3.14. It holds the class's line number.
        if not hasattr(type(member), "__get__"):
            if not name.startswith(GENERATED):
                yield name, member
        elif isinstance(member, property):
            yield name, (member.fget, member.fset)
        elif isinstance(member, staticmethod | classmethod):
            yield name, member.__func__
        elif isinstance(member, singledispatchmethod):
            yield name, member.dispatcher.registry
        elif isinstance(member, partial):  # A descriptor from Python 3.13.
            yield name, member
        elif isinstance(member, partialmethod):
            yield name, (member.func, member.args, member.keywords)
        elif not is_installed(type(member).__module__):
            yield name, member
        elif (function := function_behind(member)) is not None:
            yield name, function
        elif callable(member) and not name.startswith(GENERATED):
            yield name, member  # Compiled, such as a NumPy function.


def function_behind(member: Any, only_descriptors: bool = False) -> FunctionType | None:
    """Look through libraries' decorators."""
    if only_descriptors and not hasattr(type(member), "__get__"):
        return None
    if isinstance(member, FunctionType) and not is_installed(
        member.__globals__.get("__name__")
    ):
        return member
    for attribute in ("__wrapped__", "fget", "func"):
        if hasattr(member, attribute):
            return function_behind(getattr(member, attribute), only_descriptors)
    return member if isinstance(member, FunctionType) else None
