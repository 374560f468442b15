"""Name the kind of model of each row, where the space has a choice of models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asmiga_tune._display.text import label_of
from asmiga_tune._models.naming import kind_name


@dataclass(frozen=True)
class ModelChoice:
    """A parameter whose values are models of several kinds, as plain data.

    `by_label` has the kind of each choice, under the text that a checkpoint keeps of
    it. `own` is the kind that a row has if it does not set the parameter.
    """

    by_label: dict[str, str]
    own: str | None

    def kind_of(self, value: Any) -> str | None:
        """Name the kind of a choice, or of its text from a checkpoint."""
        return self.by_label.get(value) if isinstance(value, str) else kind_name(value)


def model_choices(
    estimator: Any, examples: Sequence[Mapping[str, Sequence[Any]]], has_baseline: bool
) -> dict[str, ModelChoice]:
    """Find the parameters that decide the kind of model, given each branch's values."""
    own = estimator.get_params()
    found = {}
    for name in dict.fromkeys(name for branch in examples for name in branch):
        owner = name.rpartition("__")[0]
        # The model inside a step such as SelectFromModel makes no predictions.
        if owner in own and owner not in found and kind_name(own[owner]) is None:
            continue
        choices = [value for branch in examples for value in branch.get(name, ())]
        is_always_set = not has_baseline and all(name in branch for branch in examples)
        own_kind = kind_name(None if is_always_set else own.get(name))
        by_label = {label_of(c): kind for c in choices if (kind := kind_name(c))}
        if len({*by_label.values(), own_kind} - {None}) > 1:
            found[name] = ModelChoice(by_label, own_kind)
    return found


def kinds_of_rows(
    choices: Mapping[str, ModelChoice], rows: Sequence[Mapping[str, Any]]
) -> tuple[str, ...] | None:
    """Name each row's kind of model, or return None if there is no choice of kind."""

    def kind_of(params: Mapping[str, Any]) -> str:
        parts = (
            choice.kind_of(params[name]) if name in params else choice.own
            for name, choice in choices.items()
        )
        return " + ".join(filter(None, parts)) or "other"

    return tuple(map(kind_of, rows)) if choices else None
