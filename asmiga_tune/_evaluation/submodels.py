"""Derive the submodels of one fit."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

from asmiga_tune._compact.paths import keeping_paths
from asmiga_tune._export.c.size import packed_size
from asmiga_tune._models.compact import compact_bytes
from asmiga_tune._models.derivations import DERIVATIONS, asking_to_fill
from asmiga_tune._models.interface import Arguments, submodel, submodel_parameters
from asmiga_tune._models.model_list import held_name
from asmiga_tune._results.evaluation import Change, Changes

# Sizes that leave room for a pipeline's steps are multiples of this share of the limit.
_SIZE_STEP = 0.025


class Submodel(NamedTuple):
    """A model that needed no fit, with its changes to the fitted one.

    If it `is_part` of that model, the two may share what was read from it.
    """

    changes: Changes
    model: Any
    is_part: bool


def keeping_submodels() -> AbstractContextManager[Any]:
    """Return a context in which a fit keeps what its submodels are derived from."""
    return keeping_paths()


def submodels(
    model: Any,
    template: Any,
    arguments: Arguments,
    wanted: Sequence[Change],
    X: Any = None,
) -> Iterator[Submodel]:
    """Yield those of the `wanted` submodels that can be made, one at a time.

    `template` is the search's estimator, and `arguments` are those of `model.fit`.
    `X` has rows as the model takes them, from which its packed size is measured.
    """
    kinds = submodel_parameters(model, arguments) if wanted else {}
    whole = Submodel((), model, is_part=True)
    known = [(n, v) for n, v in wanted if held_name(template, n) in kinds]

    def derived(parent: Submodel, name: str, value: Any) -> list[Submodel]:
        own_name = held_name(template, name)
        is_part = parent.is_part and DERIVATIONS[kinds[own_name]].is_part
        # Another version of its library may differ. The candidate can still be fitted.
        with suppress(Exception):
            if (made := submodel(parent.model, own_name, value)) is not None:
                return [Submodel((*parent.changes, (name, value)), made, is_part)]
        return []

    sizes = [(n, v) for n, v in known if kinds[held_name(template, n)] == "size"]
    # Other changes start from a model that keeps the limit, if the fitted one does not.
    start = whole
    smaller = [size for _, size in sizes]
    if sizes:
        name = sizes[0][0]
        limit = model.get_params()[held_name(template, name)]
        filling = _filling(model, X, limit, smaller)
        for size in filling:
            for made in derived(whole, name, size):
                start = made if size in filling[:2] else start
                yield made
        most = min(filling, default=asking_to_fill(limit))
        smaller = [size for size in smaller if size < most]
    for change in (change for change in known if change not in sizes):
        yield from derived(start, *change)
    for size in smaller:
        yield from derived(whole, name, size)


def _filling(model: Any, X: Any, limit: int, wanted: list[int]) -> list[int]:
    """Return the sizes at which a model just keeps its limit with its earlier steps.

    The first is exact. The steps may take other bytes on another fold or in a refit, so
    two round sizes follow, of which the folds of a trial usually share one.
    """
    if X is None or asking_to_fill(limit) not in wanted:
        return []
    try:
        size = packed_size(model, X)
    except ValueError:
        return []  # The cost reports this.
    if size <= limit:
        return []
    exact = limit - (size - compact_bytes(model))
    step = max(int(_SIZE_STEP * limit), 1)
    rounded = (exact - 1) // step * step
    return [each for each in (exact, rounded, rounded - step) if each >= min(wanted)]
