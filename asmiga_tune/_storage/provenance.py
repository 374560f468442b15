"""Note the software, the seed and the data of a search, for its report."""

import math
import platform
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from asmiga_tune._checks import n_rows
from asmiga_tune._display.text import label_of, shorten
from asmiga_tune._evaluation.splits import take_rows
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._results.info import Provenance, SearchInfo
from asmiga_tune._version import __version__

_MOST_COLUMNS = 200
# So many numbers are hashed in about a tenth of a second.
_MOST_NUMBERS = 10_000_000
# Any other value, such as a text, takes about as long as this many numbers.
_NUMBERS_PER_OBJECT = 100


def provenance(
    info: SearchInfo,
    X: Any,
    y: Any,
    random_state: Any,
    fit_arguments: Mapping[str, Any] | None = None,
) -> Provenance:
    """Describe a search whose `info` already has its estimator and its choices."""
    shape: tuple[int, ...] = getattr(X, "shape", ())
    names = list(map(label_of, list(getattr(X, "columns", ()))[:_MOST_COLUMNS]))
    step = max(math.ceil(_work(X) / _MOST_NUMBERS), 1)
    unreadable: list[object] = []
    parts = [X, y]
    if step > 1:
        rows = np.arange(0, n_rows(X), step)
        parts = [None if part is None else take_rows(part, rows) for part in parts]
    digest = fingerprint(parts, unreadable.append)
    sources = [info.estimator, *(s for e in info.sources.values() for s in e.values())]
    imports = [line for each in sources if each for line in each.needs.values()]
    modules = [line.split()[1] for line in imports if line.startswith("from ")]
    return Provenance(
        _versions([*modules, type(X).__module__]),
        shorten(label_of(random_state), 60),
        n_rows(X),
        int(shape[1]) if len(shape) > 1 else None,
        names,
        None if unreadable else digest,
        step,
        [name for name, value in (fit_arguments or {}).items() if value is not None],
    )


def _work(X: Any) -> int:
    """Return how many numbers take as long to hash as `X` does."""
    if hasattr(X, "nnz"):
        return int(X.nnz)
    if hasattr(X, "columns"):
        # Only the columns of pandas have a kind. Those of polars are hashed in bulk.
        kinds = [getattr(dtype, "kind", "") for dtype in getattr(X, "dtypes", ())]
        return n_rows(X) * sum(_NUMBERS_PER_OBJECT if k == "O" else 1 for k in kinds)
    if getattr(getattr(X, "dtype", None), "kind", "O") != "O":
        return math.prod(X.shape)
    first = X[0] if isinstance(X, list | np.ndarray) and n_rows(X) else None
    return _NUMBERS_PER_OBJECT * n_rows(X) * max(n_rows(first), 1)


def _versions(modules: Iterable[str]) -> dict[str, str]:
    """Return the versions of the basic libraries, and of those with these modules."""
    found = {"Python": platform.python_version(), "asmiga_tune": __version__}
    for module in ("sklearn", "numpy", "scipy", *modules):
        name = module.partition(".")[0]
        version = getattr(sys.modules.get(name), "__version__", None)
        if name != "__main__" and isinstance(version, str):
            found[name] = version
    return found
