"""What a worker is asked to do."""

from typing import Any, NamedTuple

from asmiga_tune._space.space import Params

# The parameter in which a submodel differs from the fitted model, and its value.
Change = tuple[str, Any]


class Task(NamedTuple):
    """One fold of the trial with this number."""

    trial: int
    params: Params
    fold: int
    submodels: tuple[Change, ...] = ()
