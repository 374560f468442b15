"""A digest of what an object means, equal across processes and runs.

Pickles will not do: their bytes depend on object identity and on the order of sets,
and they name a function without noticing that its body changed. Checkpoints store
these digests, so a change to the recipe is a change of their format.
"""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range)
_BYTES_PER_CHUNK = 2**24
# Attached by scikit-learn while it runs; they do not change what is fitted.
_BOOKKEEPING = ("_skl_callbacks", "_parent_callback_ctx")


def fingerprint(value: object) -> str:
    """Return a hexadecimal digest of `value`'s type and content."""
    digest = _Digest()
    digest.feed(value)
    return digest.hash.hexdigest()


class _Digest:
    def __init__(self, ancestors: list[int] | None = None) -> None:
        self.hash = hashlib.sha256()
        self._ancestors = [] if ancestors is None else ancestors

    def feed(self, value: Any) -> None:
        if type(value) in _ATOMS:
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
        if isinstance(value, type):
            yield from _class_parts(value)
        elif isinstance(value, FunctionType):
            yield from _function_parts(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif type(value) in (list, tuple):
            yield type(value).__name__
            yield from value
        elif type(value) is dict:
            yield from ("dict", *self._unordered(value.items()))
        elif type(value) in (set, frozenset):
            yield from ("set", *self._unordered(value))
        elif isinstance(value, PurePath):
            yield from ("path", str(value))
        elif isinstance(value, np.ndarray | np.generic):
            yield from _array_parts(value)
        elif sparse.issparse(value):
            rows = value.tocsr()
            yield from ("sparse", rows.shape, rows.data)
            yield from (rows.indices.astype(np.int64), rows.indptr.astype(np.int64))
        elif hasattr(type(value), "iloc"):
            yield from _pandas_parts(value)
        elif hasattr(value, "ppf") and hasattr(value, "dist"):
            # A frozen SciPy distribution also holds the global random state.
            table = [getattr(value.dist, name, None) for name in ("xk", "pk")]
            yield from (type(value.dist), value.args, value.kwds, table)
        elif hasattr(value, "get_params") and hasattr(value, "__dict__"):
            yield from (type(value), _without_defaults(value))
        else:
            yield from _object_parts(value)

    def _unordered(self, items: Any) -> list[str]:
        digests = []
        for item in items:
            digest = _Digest(self._ancestors)
            digest.feed(item)
            digests.append(digest.hash.hexdigest())
        return sorted(digests)


def _is_installed(module_name: str | None) -> bool:
    """Tell a library's code, known by its name, from code that the user may edit."""
    package = (module_name or "").partition(".")[0]
    if package in sys.stdlib_module_names or package == "asmiga_tune":
        return True
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and (
        path.startswith(sysconfig.get_path("purelib"))
        or not {"site-packages", "dist-packages"}.isdisjoint(PurePath(path).parts)
    )


def _public_name(value: type | FunctionType) -> str:
    # Libraries move things between private modules, so only the package counts.
    return f"{value.__module__.partition('.')[0]}.{value.__qualname__}"


def _class_parts(cls: type) -> Iterator[object]:
    yield _public_name(cls) if _is_installed(cls.__module__) else cls.__name__
    for base in cls.__mro__:
        if not _is_installed(base.__module__):
            yield {
                name: member.__code__
                for name, member in vars(base).items()
                if isinstance(member, FunctionType)
            }


def _function_parts(function: FunctionType) -> Iterator[object]:
    if _is_installed(function.__globals__.get("__name__")):
        yield _public_name(function)
        wrapped = getattr(function, "__wrapped__", None)
        if wrapped is not None and not _is_installed(function.__module__):
            yield wrapped
        if "<locals>" not in function.__qualname__:
            return
    else:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        used = _names_in(function.__code__) & function.__globals__.keys()
        yield {name: function.__globals__[name] for name in used}
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield "unset"


def _names_in(code: CodeType) -> set[str]:
    inner = [const for const in code.co_consts if isinstance(const, CodeType)]
    return set(code.co_names).union(*map(_names_in, inner))


def _array_parts(value: np.ndarray | np.generic) -> Iterator[object]:
    yield from ("array", str(value.dtype), value.shape)
    if isinstance(value, np.ma.MaskedArray):
        yield np.ma.getmaskarray(value)
    array = np.atleast_1d(np.asarray(value))
    if array.dtype.hasobject:
        yield from array.ravel().tolist()
        return
    # In chunks, so that a large array in any memory order is never copied whole.
    content = hashlib.sha256()
    n_rows = max(1, _BYTES_PER_CHUNK // max(array[:1].nbytes, 1))
    for start in range(0, len(array), n_rows):
        content.update(array[start : start + n_rows].tobytes())
    yield content.hexdigest()


def _pandas_parts(table: Any) -> Iterator[object]:
    yield from ("table", table.index.to_numpy())
    for name, column in table.items() if table.ndim == 2 else [(table.name, table)]:
        yield from (name, str(column.dtype), column.to_numpy())
        if hasattr(column.dtype, "categories"):
            yield column.dtype.categories.to_numpy()


def _without_defaults(estimator: object) -> dict[str, object]:
    """Leave defaults out, so that a new parameter in a library changes nothing."""
    parameters = inspect.signature(type(estimator).__init__).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    return {
        name: value
        for name, value in vars(estimator).items()
        if name not in _BOOKKEEPING
        and not (type(value) in _ATOMS and repr(value) == repr(defaults.get(name, ...)))
    }


def _object_parts(value: object) -> Iterator[object]:
    yield type(value)
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        # An open file or a lock has no content that a result could depend on.
        return
    for part in [recipe] if isinstance(recipe, str) else recipe:
        yield list(part) if isinstance(part, Iterator) else part
