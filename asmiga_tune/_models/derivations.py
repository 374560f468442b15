"""What follows from each kind of submodel, so that no other file assumes a count."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from asmiga_tune._checks import is_number
from asmiga_tune._models.interface import Arguments, SubmodelKind, submodel_parameters

# The cost that a parameter of the kind "size" bounds.
SIZE_COST = "packed_size"


class Derivation(NamedTuple):
    """How a submodel relates to the model that was fitted.

    Attributes
    ----------
    scaled_share : float
        The share of a fit's seconds that is proportional to the parameter.
    is_part : bool
        Whether it is made of the fitted model's own parts. It can then be derived
        from a pickle, and the check of the model's export stands for it too.
    """

    scaled_share: float
    is_part: bool


DERIVATIONS: dict[SubmodelKind, Derivation] = {
    "count": Derivation(0.9, is_part=True),
    "packed count": Derivation(0.9, is_part=False),
    "threshold": Derivation(0.0, is_part=True),
    "size": Derivation(0.0, is_part=False),
}


def asking_to_fill(limit: int) -> int:
    """Return the size that stands for a limit less the bytes of a pipeline's steps.

    Only the fit knows those bytes. A space that has this size has every other too.
    """
    return limit - 1


def fit_share(
    model: Any, arguments: Arguments, changes: Iterable[tuple[str, Any]]
) -> float:
    """Return the seconds of a fit with these changes, over those of `model`'s."""
    kinds = submodel_parameters(model, arguments)
    own = model.get_params()
    share = 1.0
    for name, value in changes:
        if name in kinds and is_number(own.get(name)) and own[name] > 0:
            scaled = DERIVATIONS[kinds[name]].scaled_share
            share *= 1 - scaled + scaled * min(value / own[name], 1)
    return share
