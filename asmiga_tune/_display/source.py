"""Write estimators and parameter values as Python that builds them again.

A `repr` is not enough: it has no imports, and scikit-learn shortens long ones.
"""

import dataclasses
import inspect
import keyword
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from asmiga_tune._display.text import label_of, one_line, shorten
from asmiga_tune._sklearn_private import has_metadata_requests, output_config
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.equality import exact_key
from asmiga_tune._tables.pipeline import table_pipeline
from asmiga_tune._tables.preparer import TablePreparer

_WIDTH = 68
# A larger array is probably data, which results must not hold.
_LARGEST_ARRAY = 1000
# The page's own variables, and the built-in names that the code may call.
_RESERVED = (
    "model",
    "content",
    "header",
    "file",
    "export_onnx",
    "export_c",
    "X",
    "y",
    "pickle",
    "re",
    "size",
    "len",
    "int",
    "open",
    "float",
    "range",
    "slice",
    "set",
    "frozenset",
)


@dataclass(frozen=True)
class Source:
    """A Python expression, and the lines that have to come before it.

    `needs` has, for each name in `code`, its import statement, or else a comment
    that says what the reader has to define. A key in brackets is only a comment.
    """

    code: str
    needs: dict[str, str] = field(default_factory=dict)


class SourceWriter:
    """Writes values such that no two of its sources use one name for two things."""

    def __init__(self, earlier: Iterable[Source] = ()) -> None:
        self._taken = dict.fromkeys(_RESERVED, "")
        for source in earlier:
            self._taken |= source.needs
        self._needs: dict[str, str] = {}

    def write(self, value: Any, name: str) -> Source:
        """Write the value of the parameter `name`. This never raises."""
        self._needs = {}
        return Source(self._write(value, name), self._needs)

    def unknown(self, description: str, name: str) -> Source:
        """Return a variable that the reader has to define."""
        self._needs = {}
        return Source(self._placeholder(description, name), self._needs)

    def _write(self, value: Any, name: str) -> str:
        before = dict(self._needs)
        try:
            return self._expression(value, name)
        except Exception:
            # Whatever a user's object raises, the search and its report must go on.
            self._needs = before
            return self._placeholder(label_of(value), name)

    def _expression(self, value: Any, name: str) -> str:
        kind = type(value)
        if value is None or kind in (bool, int, str, bytes, range):
            return repr(value)
        if kind is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if kind in (list, tuple, set, frozenset, dict):
            return self._collection(value, name)
        if isinstance(value, Enum):
            return f"{self._import(kind)}[{value.name!r}]"
        if isinstance(value, np.generic):
            return self._write(value.item(), name)
        if hasattr(value, "get_params") and not isinstance(value, type):
            return self._estimator(value)
        if hasattr(value, "__name__"):
            return self._import(value)
        function, arguments, keywords = _constructor(value)
        items = [self._write(argument, name) for argument in arguments]
        return _enclose(f"{self._import(function)}(", items + self._keywords(keywords))

    def _collection(self, value: Any, name: str) -> str:
        if isinstance(value, dict):
            pairs = [
                f"{self._write(key, name)}: {self._write(item, name)}"
                for key, item in value.items()
            ]
            return _enclose("{", pairs, "}")
        items = [self._write(item, name) for item in value]
        if isinstance(value, list):
            return _enclose("[", items, "]")
        if isinstance(value, tuple):
            return f"({items[0]},)" if len(items) == 1 else _enclose("(", items)
        return _enclose(f"{type(value).__name__}([", sorted(items), "])")

    def _estimator(self, estimator: Any) -> str:
        if clone(estimator) is estimator:
            raise ValueError("It keeps its fit when cloned, and code cannot hold that.")
        if (call := _table_pipeline_call(estimator)) is not None:
            keywords, changes = map(self._keywords, call)
            items = [self._write(estimator["model"], "model"), *keywords]
            code = _enclose(f"{self._import(table_pipeline)}(", items)
            return code + (_enclose(".set_params(", changes) if changes else "")
        name = self._import(type(estimator))
        code = _enclose(f"{name}(", self._keywords(_changed_params(estimator)))
        if config := output_config(estimator):
            code += _enclose(".set_output(", self._keywords(config))
        if has_metadata_requests(estimator):
            self._needs[f"[{name}]"] = (
                f"# Repeat your calls of set_*_request on {name}."
            )
        return code

    def _keywords(self, keywords: Mapping[str, Any]) -> list[str]:
        return [
            keyword_argument(name, self._write(value, name))
            for name, value in keywords.items()
        ]

    def _import(self, thing: Any) -> str:
        """Import a class or function from the shortest path that offers it."""
        name = thing.__name__
        # NumPy's and SciPy's universal functions may not say where they are from.
        home = getattr(thing, "__module__", None)
        parts = (home or "").split(".")
        paths = [".".join(parts[: k + 1]) for k in range(len(parts))]
        module = next(
            path
            for path in (paths if home else ["numpy", "scipy.special"])
            if path in sys.modules and vars(sys.modules[path]).get(name) is thing
        )
        if not all(map(_is_identifier, [name, *module.split(".")])):
            raise ValueError("It has a name that cannot be imported.")
        if module == "builtins":
            return str(name)
        remark = "  # from your own script" if module == "__main__" else ""
        return self._claim(
            name,
            lambda alias: (
                f"from {module} import {name}{f' as {alias}' * (alias != name)}{remark}"
            ),
        )

    def _placeholder(self, description: str, name: str) -> str:
        stem = re.sub(r"\W+", "_", name.rpartition("__")[2], flags=re.ASCII)
        text = shorten(one_line(description), 200)
        return self._claim(
            f"your_{stem.strip('_')}",
            lambda alias: f"# Define {alias} first. It has no known source: {text}",
            is_shared=False,
        )

    def _claim(self, name: str, line_for: Any, is_shared: bool = True) -> str:
        """Return `name`, or `name_2` and so on if it stands for something else."""
        alias = name
        count = 1
        while alias in self._taken and not (
            is_shared and self._taken[alias] == line_for(alias)
        ):
            count += 1
            alias = f"{name}_{count}"
        self._taken[alias] = self._needs[alias] = line_for(alias)
        return alias


def keyword_argument(name: str, code: str) -> str:
    """Write one argument of a call, whatever characters its name has."""
    return f"{name}={code}" if _is_identifier(name) else f"**{{{name!r}: {code}}}"


def _is_identifier(name: str) -> bool:
    # Python normalises other letters, so they might name another parameter.
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def _enclose(start: str, items: list[str], end: str = ")") -> str:
    line = f"{start}{', '.join(items)}{end}"
    if not items or (len(line) <= _WIDTH and "\n" not in line):
        return line
    body = "".join(f"{item},\n" for item in items)
    return f"{start}\n{textwrap.indent(body, '    ')}{end}"


def _changed_params(estimator: Any) -> dict[str, Any]:
    """Return the arguments that differ from the defaults, or all if in doubt."""
    params = estimator.get_params(deep=False)
    defaults: dict[str, Any] = {}
    # A subclass may hand **kwargs on to the class that has the defaults.
    for kind in reversed(type(estimator).__mro__):
        if inspect.isfunction(init := vars(kind).get("__init__")):
            signature = inspect.signature(init).parameters
            defaults |= {name: each.default for name, each in signature.items()}
    changed = {
        name: params[name]
        for name in dict.fromkeys([*defaults, *params])
        if name in params
        and not (name in defaults and _same(params[name], defaults[name]))
    }
    rebuilt = type(estimator)(**changed).get_params(deep=False)
    is_enough = all(_same(value, rebuilt.get(name)) for name, value in params.items())
    return changed if is_enough else params


def _table_pipeline_call(model: Any) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Return the keywords of `table_pipeline` and then of `set_params` that give it.

    Return None if no such calls do. The step "prepare" has no public class.
    """
    if type(model) is not Pipeline or list(dict(model.steps)) != ["prepare", "model"]:
        return None
    step = model["prepare"]
    if type(step) is not TablePreparer or not hasattr(model["model"], "fit"):
        return None
    if output_config(step) or has_metadata_requests(model):
        return None
    plain = table_pipeline(model["model"], columns=step.columns).get_params()
    changes = {
        name: value
        for name, value in model.get_params().items()
        if name not in ("steps", "prepare")
        and not name.startswith("model__")
        and not _same(value, plain[name])
    }
    return {} if step.columns is None else {"columns": step.columns}, changes


def _constructor(value: Any) -> tuple[Any, list[Any], dict[str, Any]]:
    """Return a function, its arguments and its keywords that together give `value`."""
    kind = type(value)
    if kind is slice:
        return slice, [value.start, value.stop, value.step], {}
    if kind is partial:
        return partial, [value.func, *value.args], value.keywords
    if isinstance(value, PurePath):
        return kind, [str(value)], {}
    if isinstance(value, np.dtype) and value.names is None:
        return np.dtype, [str(value)], {}
    if kind is np.ndarray and value.size <= _LARGEST_ARRAY:
        return np.array, [value.tolist()], {"dtype": str(value.dtype)}
    if kind.__module__.startswith("pandas") and kind.__name__ == "Index":
        return kind, [value.tolist()], {}
    # Splitters and column selectors keep their arguments as attributes. Other
    # classes are not tried, since making one can do anything.
    if kind.__module__.startswith("sklearn.") or dataclasses.is_dataclass(value):
        keywords = {
            name: getattr(value, name)
            for name, each in inspect.signature(kind).parameters.items()
            if hasattr(value, name) and not _same(getattr(value, name), each.default)
        }
        if _same(kind(**keywords), value):
            return kind, [], keywords
    raise ValueError("There is no known way to build it.")


def _same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and exact_key(a) == exact_key(b))
