"""Other libraries' encoders and selectors, read from the names of their outputs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from asmiga_tune._models.interface import ColumnName, column_sources


@column_sources.register("builtins.object")
def named_sources(step: Any) -> Sequence[Iterable[Any]] | None:
    """List the inputs that each output is named after; None if one names none."""
    if hasattr(step, "predict") or not hasattr(step, "transform"):
        return None
    if hasattr(step, "get_support"):
        return [(column,) for column in step.get_support(indices=True)]
    if not hasattr(step, "get_feature_names_out"):
        return None
    if (inputs := input_names(step)) is None:
        return None
    # Some steps give their names only if they are told those of the inputs.
    try:
        outputs = step.get_feature_names_out()
    except (TypeError, ValueError):
        outputs = step.get_feature_names_out(inputs)
    return sources_by_name(inputs, list(map(str, outputs)))


def input_names(step: Any) -> list[str] | None:
    """Return the names of a fitted step's inputs, or scikit-learn's x0, x1, ...."""
    if hasattr(step, "feature_names_in_"):
        return list(map(str, step.feature_names_in_))
    if hasattr(step, "n_features_in_"):
        return [f"x{column}" for column in range(step.n_features_in_)]
    return None


def sources_by_name(inputs: list[str], outputs: list[str]) -> list[list[int]] | None:
    """Find whole names of inputs in those of outputs, preferring the longest."""
    position = {name: k for k, name in enumerate(inputs)}
    kept = set(outputs)
    options = "|".join(map(re.escape, sorted(inputs, key=len, reverse=True)))
    mention = re.compile(rf"(?<![^\W_])(?:{options})(?![^\W_])")
    sources = []
    for output in outputs:
        if not (found := mention.findall(output)):
            return None
        # An encoder replaces its column, and what follows the name is a category.
        if output.startswith((f"{found[0]}_", f"{found[0]}=")) and found[0] not in kept:
            found = found[:1]
        sources.append([position[name] for name in found])
    return sources


def own_names(step: Any) -> list[tuple[ColumnName]]:
    """List each output as the input of the same name, wherever that stood."""
    return [(ColumnName(str(name)),) for name in step.get_feature_names_out()]
