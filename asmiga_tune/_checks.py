"""Argument checks, warnings and optional imports, with uniform messages."""

import difflib
import importlib
import inspect
import math
import sys
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

_MOST_NAMES_LISTED = 12
_MOST_LEVELS = 100
_OWN_MODULES = ("asmiga_tune.", "contextlib", "sklearn.callback")


def is_number(value: object) -> bool:
    """Tell whether `value` is a real number, which a bool is not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def n_rows(value: Any) -> int:
    """Return the number of rows, or 0 for what is not a collection of samples."""
    if hasattr(value, "shape"):
        return value.shape[0] if len(value.shape) else 0
    if isinstance(value, str | bytes | dict | set) or hasattr(value, "fit"):
        return 0
    if hasattr(value, "__len__"):
        return len(value)
    return len(np.asarray(value)) if hasattr(value, "__array__") else 0


def check_extent(name: str, value: Any) -> None:
    """Raise if `value` is nested too deeply, or has an integer that no float holds."""
    level = [value]
    # Level by level, since recursion is what such a value would exhaust.
    for _ in range(_MOST_LEVELS + 1):
        if any(isinstance(x, int) and abs(x) > sys.float_info.max for x in level):
            raise ValueError(
                f"{name} has an integer beyond ±{sys.float_info.max:.1e}, the largest "
                "number that is supported. Use a smaller one."
            )
        level = list({id(x): x for item in level for x in _inside(item)}.values())
        if not level:
            return
    raise ValueError(
        f"{name} is nested more than {_MOST_LEVELS} levels deep, or contains itself. "
        "Write it with fewer levels."
    )


def _inside(value: Any) -> Iterable[Any]:
    if isinstance(value, range):
        return value.start, value.stop, value.step
    if isinstance(value, Mapping):
        return value.values()
    items = getattr(value, "choices", value)
    return items if isinstance(items, list | tuple) else ()


def check_integer(name: str, value: Any, minimum: float = -math.inf) -> int:
    """Return `value` as an int, or raise if it is not one of at least `minimum`."""
    check_extent(name, value)
    wanted = "an integer" + (f" of at least {minimum}" if minimum > -math.inf else "")
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be {wanted}, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be {wanted}, got {value!r}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return `value` as a float, or raise if it is not finite and in [low, high]."""
    check_extent(name, value)
    wanted = "a finite number"
    if high < math.inf:
        wanted = f"a number from {low} to {high}"
    elif low > -math.inf:
        wanted += f" of at least {low}"
    if not is_number(value):
        raise TypeError(f"{name} must be {wanted}, got {value!r}.")
    if not (math.isfinite(value) and low <= value <= high):
        raise ValueError(f"{name} must be {wanted}, got {value!r}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, or raise if it is not one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_option(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value`, or raise if it is not among `options`."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is not known. {suggest(value, options)}")
    return value


def can_call(function: Any, /, *arguments: Any, **keywords: Any) -> bool:
    """Tell whether a function takes these arguments, and needs no others."""
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:
        # A compiled function may have no signature, and then only a call can tell.
        pass
    return True


def suggest(wrong: object, valid: Iterable[str]) -> str:
    """Return a sentence that names the valid name nearest to `wrong`."""
    valid = list(valid)
    text = str(wrong).lower()
    by_lower_case = {name.lower(): name for name in valid}
    # A forgotten prefix, as in "C" for "clf__C", is missed by fuzzy matching.
    nearest = [name for name in by_lower_case if name.endswith(f"__{text}")]
    nearest = nearest or difflib.get_close_matches(text, by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    if not valid:
        return "Leave it out."
    listed = ", ".join(map(repr, valid[:_MOST_NAMES_LISTED]))
    return f"Use one of {listed}{', ...' if len(valid) > _MOST_NAMES_LISTED else '.'}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the line of the user's code that called into the package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is not installed. Install asmiga-tune with "
            f"its extra, as asmiga-tune[{extra}], or run: pip install {package}"
        ) from error
