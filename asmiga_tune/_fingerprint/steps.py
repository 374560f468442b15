"""What code does, whatever its comments, docstrings and place in a file."""

import bisect
import dis
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

# These depend on the layout of lines, or on whether an import is in the same cell.
_FILLERS = ("EXTENDED_ARG", "NOP", "PUSH_NULL")
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR"}
_CLASS_NOTES = (("STORE_NAME", "__doc__"), ("STORE_NAME", "__firstlineno__"))
_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_STARS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class Step(NamedTuple):
    """An instruction, with its constant or name, or the step that it jumps to."""

    name: str
    value: Any


def steps_of(code: CodeType) -> list[Step]:
    """Return the instructions of `code`, but not those of the functions within it."""
    kept = _instructions(code)
    offsets = [each.offset for each in kept]
    steps = []
    for each in kept:
        if each.opcode in dis.hasconst:
            value = code.co_consts[each.arg or 0]
        elif each.opcode in _JUMPS:
            value = bisect.bisect_left(offsets, each.argval)
        elif each.opcode in dis.hasname or each.opname.endswith("_DEREF"):
            value = each.argval
        else:
            value = each.arg
        steps.append(Step(_SYNONYMS.get(each.opname, each.opname), value))
    return steps


def code_parts(code: CodeType) -> Iterator[object]:
    """Yield the arguments, the steps and the exception handlers of `code`."""
    n_arguments = code.co_argcount + code.co_kwonlyargcount
    yield from (code.co_varnames[:n_arguments], code.co_flags & _STARS)
    for step in steps_of(code):
        yield from step
    offsets = [each.offset for each in _instructions(code)]
    for handler in getattr(dis.Bytecode(code), "exception_entries", ()):
        yield [bisect.bisect_left(offsets, offset) for offset in handler[:3]]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _instructions(code: CodeType) -> list[dis.Instruction]:
    kept: list[dis.Instruction] = []
    for each in dis.get_instructions(code):
        if each.opname == "STORE_NAME" and (each.opname, each.argval) in _CLASS_NOTES:
            kept.pop()
        elif each.opname not in _FILLERS:
            kept.append(each)
    return kept
