"""Tell a library's code, known by its name, from code that the user may edit."""

import itertools
import sys
from functools import cache
from pathlib import PurePath
from typing import Any


def is_installed(module_name: str | None) -> bool:
    """Tell whether a module belongs to Python or to an installed package."""
    package = (module_name or "").partition(".")[0]
    if package in sys.stdlib_module_names or package in ("asmiga_tune", "sklearn"):
        return True
    path = getattr(sys.modules.get(module_name or ""), "__file__", None)
    path = path or getattr(sys.modules.get(package), "__file__", None)
    return package != "__main__" and _is_in_site_packages(path or "")


def public_name(value: Any) -> str:
    """Name a library's class or function, without the private modules it may leave."""
    package, *modules = (value.__module__ or "").split(".")
    public = itertools.takewhile(lambda name: not name.startswith("_"), modules)
    return ".".join([package, *public, value.__qualname__])


@cache
def _is_in_site_packages(path: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(path).parts)
