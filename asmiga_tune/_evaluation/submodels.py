"""Derive the submodels of one fit."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

from asmiga_tune._models.derivations import DERIVATIONS
from asmiga_tune._models.interface import Arguments, submodel, submodel_parameters
from asmiga_tune._models.model_list import held_name
from asmiga_tune._results.evaluation import Change, Changes


class Submodel(NamedTuple):
    """A model that needed no fit, with its changes to the fitted one.

    If it `is_part` of that model, the two may share what was read from it.
    """

    changes: Changes
    model: Any
    is_part: bool


def keeping_submodels() -> AbstractContextManager[Any]:
    """Return a context in which a fit keeps what its submodels are derived from."""
    return nullcontext()


def submodels(
    model: Any, template: Any, arguments: Arguments, wanted: Sequence[Change]
) -> Iterator[Submodel]:
    """Yield those of the `wanted` submodels that can be made, one at a time.

    `template` is the search's estimator, and `arguments` are those of `model.fit`.
    """
    kinds = submodel_parameters(model, arguments) if wanted else {}
    for name, value in wanted:
        own_name = held_name(template, name)
        if own_name in kinds and (made := _made(model, own_name, value)) is not None:
            yield Submodel(((name, value),), made, DERIVATIONS[kinds[own_name]].is_part)


def _made(model: Any, name: str, value: Any) -> Any:
    # Another version of its library may differ. The candidate can still be fitted.
    with suppress(Exception):
        return submodel(model, name, value)
    return None
