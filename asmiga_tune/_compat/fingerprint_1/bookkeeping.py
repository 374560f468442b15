"""Find the variables that code updates, such as a counter, a log or a cache.

They differ between one fit and the next, so they must stay out of a fingerprint.
"""

import dis
from collections.abc import Iterator, MutableMapping, MutableSequence, MutableSet
from types import CodeType

_SIMPLE_KEYS = ("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_FAST", "LOAD_DEREF")
_GROWING_METHODS = ("add", "append", "extend", "insert", "setdefault", "update")


class Updates:
    """The variables, or else the attributes, that some code changes."""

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


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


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
