"""The fingerprint of format 1, which finds the runs in its files. It must not change.

These are its differences from today's. It misses some edits, so a run that it finds is
always checked by fitting again.
"""

import copyreg
import dis
from collections.abc import Iterator, MutableMapping, MutableSequence, MutableSet
from contextlib import suppress
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any

from asmiga_tune._fingerprint.code import (
    GENERATED,
    References,
    function_behind,
    is_own_module,
)
from asmiga_tune._fingerprint.digest import Walk, never_equal
from asmiga_tune._fingerprint.origin import is_installed, public_name
from asmiga_tune._fingerprint.steps import nested_code
from asmiga_tune._fingerprint.values import value_parts

_SIMPLE_KEYS = ("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_FAST", "LOAD_DEREF")
_GROWING_METHODS = ("add", "append", "extend", "insert", "setdefault", "update")


def fingerprint(value: object) -> str:
    """Return a hexadecimal digest of `value`'s type and content."""
    return _Walk(never_equal, _References()).whole(value)


class _Walk(Walk):
    def _code_parts(self, code: CodeType) -> Iterator[object]:
        n_arguments = code.co_argcount + code.co_kwonlyargcount
        yield from (code.co_code, code.co_exceptiontable, code.co_names, code.co_consts)
        yield code.co_varnames[:n_arguments]

    def _value_parts(self, value: Any) -> Iterator[object]:
        return value_parts(value, _object_parts)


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


class _References(References):
    def __init__(self) -> None:
        super().__init__()
        self._updates = _Updates()

    def drain(self) -> Iterator[object]:
        while self._code or self._data:
            # All code comes first, as only that tells which data it updates.
            while self._code:
                yield self._code.pop()[1:]
            data, self._data = self._data, []
            yield from [e[1:] for e in data if not self._updates.touch(*e[1:])]

    def class_parts(self, cls: type) -> Iterator[object]:
        if is_installed(cls.__module__):
            yield public_name(cls)
            return
        yield from (cls.__name__, *cls.__bases__)
        if self._is_new(cls, ""):
            self._code.append(("", cls.__name__, _members(cls)))

    def function_parts(self, function: FunctionType) -> Iterator[object]:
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
        updates = _Updates()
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
                    self._note("", {name: value})
                if is_own_module(value) and value not in visited:
                    visited.add(value)
                    pending.append((vars(value), attributes))


def _members(cls: type) -> dict[str, object]:
    methods, constants = dict[str, object](), dict[str, object]()
    updates = _Updates(of_attributes=True)
    for name, member in vars(cls).items():
        if (function := function_behind(member, only_descriptors=True)) is not None:
            methods[name] = function
            updates.add(function.__code__)
        elif not (name.startswith(GENERATED) or hasattr(type(member), "__get__")):
            constants[name] = member
    # A class that writes to its attributes uses them for bookkeeping.
    keeps_state = any(updates.touch(*item) for item in constants.items())
    return methods if keeps_state else methods | constants


class _Updates:
    """The variables, or else the attributes, that some code changes, like a counter."""

    def __init__(self, of_attributes: bool = False) -> None:
        self._loads = ("LOAD_ATTR",) if of_attributes else ("LOAD_GLOBAL", "LOAD_DEREF")
        self._store = "STORE_ATTR" if of_attributes else "STORE_GLOBAL"
        self._assigned: set[str] = set()
        self._grown: set[str] = set()

    def add(self, code: CodeType) -> None:
        """Take in a function's code."""
        for inner in nested_code(code):
            steps = [
                s for s in dis.get_instructions(inner) if s.opname != "EXTENDED_ARG"
            ]
            # Repeating the last step gives every other one two that follow it.
            steps.append(steps[-1])
            for step, second, third in zip(steps, steps[1:], steps[2:], strict=False):
                is_nonlocal = (
                    step.opname == "STORE_DEREF" and step.argval in inner.co_freevars
                )
                if is_nonlocal or step.opname == self._store:
                    self._assigned.add(step.argval)
                elif step.opname in self._loads:
                    if _assigns_inside(second, third):
                        self._assigned.add(step.argval)
                    elif _is_growing_method(second):
                        self._grown.add(step.argval)

    def touch(self, name: str, value: object) -> bool:
        """Tell whether the variable with this name and value is updated."""
        is_container = isinstance(value, MutableSequence | MutableSet | MutableMapping)
        if name in self._grown and is_container:
            return True
        return name in self._assigned and not callable(value)


def _assigns_inside(second: dis.Instruction, third: dis.Instruction) -> bool:
    """Recognise what follows `x` in `x.a = 1`, `x.a += 1`, `x[k] = 1`, `x[k] += 1`."""
    if second.opname.startswith(_SIMPLE_KEYS):
        return third.opname == "STORE_SUBSCR" or (third.opname, third.arg) == (
            "COPY",
            2,
        )
    is_augmented = (second.opname, third.opname) == ("COPY", "LOAD_ATTR")
    return is_augmented or second.opname == "STORE_ATTR"


def _is_growing_method(step: dis.Instruction) -> bool:
    is_lookup = step.opname in ("LOAD_METHOD", "LOAD_ATTR")
    return is_lookup and step.argval in _GROWING_METHODS
