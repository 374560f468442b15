"""Find the counters and logs: what code adds to and never reads.

They cannot change a result. A variable that is used in any other way counts.
"""

from collections import Counter, defaultdict, deque
from types import CodeType

from asmiga_tune._fingerprint.steps import Step, nested_code, steps_of

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_ATTR")
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_OPERANDS = (
    *("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_DEREF", "LOAD_GLOBAL"),
    *("LOAD_FAST", "LOAD_FAST_BORROW"),
)
_ADDING_METHODS = ("add", "append", "extend", "insert", "update")
_CONTAINERS = (list, set, dict, deque, defaultdict, Counter)


class WriteOnlyNames:
    """The variables and attributes that some code writes to, and never reads."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._assigned: set[str] = set()
        self._added_to: set[str] = set()

    def add(self, code: CodeType) -> None:
        """Take in a function's code."""
        for steps in map(steps_of, nested_code(code)):
            steps += [Step("", None)] * 4
            for k, (operation, name) in enumerate(steps):
                if operation == "LOAD_CONST" and isinstance(name, str):
                    self._read.add(name)  # As by getattr.
                if operation not in _LOADS:
                    continue
                after = steps[k + 1 : k + 5]
                if after[0].name == "LOAD_ATTR" and after[0].value in _ADDING_METHODS:
                    self._added_to.add(name)
                elif _is_increment(name, after) or _assigns_inside(after):
                    self._assigned.add(name)
                else:
                    self._read.add(name)

    def has(self, name: str, value: object) -> bool:
        """Tell whether the code only writes to what has this name and value."""
        if name in self._read or callable(value):
            return False
        if name in self._added_to:
            return type(value) in _CONTAINERS
        return name in self._assigned


def _is_increment(name: str, after: list[Step]) -> bool:
    """Recognise what follows `x` in `x += 1` and in `a.x += 1`."""
    store = after[3] if after[2].name == "SWAP" else after[2]
    is_operation = after[0].name in _OPERANDS and after[1].name == "BINARY_OP"
    return is_operation and store.name in _STORES and store.value == name


def _assigns_inside(after: list[Step]) -> bool:
    """Recognise what follows `x` in `x.a = 1`, `x.a += 1`, `x[k] = 1`, `x[k] += 1`."""
    first, second = after[:2]
    if first.name in _OPERANDS:
        return second.name == "STORE_SUBSCR" or second == ("COPY", 2)
    is_augmented = (first.name, second.name) == ("COPY", "LOAD_ATTR")
    return is_augmented or first.name == "STORE_ATTR"
