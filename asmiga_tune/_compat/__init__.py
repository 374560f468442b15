"""All that exists only to open what earlier releases stored."""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Modules that old pickles name, and that no longer exist.
_OLD_MODULES = {
    f"asmiga_tune.{name}"
    for name in (
        "_evaluation.goals",
        "_evaluation.limits",
        "_evaluation.measures",
        "_evaluation.metric",
        "_evaluation.objective",
        "_fitting",
        "_fitting.examiner",
        "_results.axes",
        "_results.contents",
        "_results.points",
    )
}


def find_old_modules() -> None:
    """Let `pickle` import the old modules. Nothing else is loaded until it does."""
    sys.meta_path.append(_OldModules())


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _OLD_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        from asmiga_tune._compat.pickles import OLD_NAMES

        vars(module).update(OLD_NAMES)
