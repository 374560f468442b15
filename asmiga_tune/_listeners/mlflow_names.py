"""Names of metrics and parameters that MLflow accepts, and can tell apart."""

import itertools
import os
import posixpath
import re
from collections.abc import Collection, Iterable

# MLflow takes 250 characters, and a name may get a prefix such as "best_".
_LONGEST = 245
_ACCEPTED = re.compile(r"[/\w.\- ]+" if os.name == "nt" else r"[/\w.\- :]+")


def stored_names(
    names: Collection[str], reserved: Iterable[str] = ()
) -> dict[str, str]:
    """Return a distinct name for each: itself if possible, or else with underscores."""
    taken = set(reserved)
    stored = {name: name for name in names if _is_accepted(name) and name not in taken}
    taken.update(stored)
    for name in names:
        if name not in stored:
            stem = re.sub(r"[^\w\- ]", "_", name) or "_"
            numbered = (f"{stem[: _LONGEST - 8]}_{n}" for n in itertools.count(2))
            options = itertools.chain([stem[:_LONGEST]], numbered)
            stored[name] = next(option for option in options if option not in taken)
            taken.add(stored[name])
    return stored


def _is_accepted(name: str) -> bool:
    # A store may use the name as a path below its own folder.
    is_path = posixpath.normpath(name) == name and name != "."
    is_below = is_path and not name.startswith(("..", "/"))
    return is_below and len(name) <= _LONGEST and bool(_ACCEPTED.fullmatch(name))
