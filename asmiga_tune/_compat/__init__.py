"""All that exists only to open what earlier releases stored."""

import sys
from types import ModuleType
from typing import Any

# The names that old pickles look for, in modules that no longer have them.
_MOVED = {
    "_display.convergence": ["Convergence"],
    "_display.summary": ["Importance", "Summary"],
    "_evaluation.goals": ["Goals"],
    "_evaluation.limits": ["Limit"],
    "_evaluation.measures": ["Measures"],
    "_evaluation.metric": ["Metric"],
    "_evaluation.objective": ["Objective"],
    "_fitting.examiner": ["Examiner"],
    "_results.axes": ["_tick_label"],
    "_results.contents": ["Contents"],
    "_results.points": ["Points"],
    "_results.search_results": ["Row"],
    "_results.trial": ["TrialState"],
    "_search.mlflow": ["MLflowCallback"],
    "_search.validation": ["Replay"],
}


def add_old_names() -> None:
    """Let `pickle` find the moved names. Call it once the package is imported."""
    for path, names in _MOVED.items():
        name = f"asmiga_tune.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))

        def find(attribute: str, path: str = path, names: list[str] = names) -> Any:
            if attribute not in names:
                raise AttributeError(f"asmiga_tune.{path} has no {attribute!r}")
            from asmiga_tune._compat.pickles import OLD_NAMES

            return OLD_NAMES[attribute]

        vars(module)["__getattr__"] = find
