"""Parameters that a library knows by several names, of which it reads only one."""

from collections.abc import Collection, Sequence
from typing import Any

from asmiga_tune._models.interface import Question
from asmiga_tune._models.ranges import Ranges


@Question
def aliases(model: Any) -> Sequence[Sequence[str]]:
    """Return the names of each parameter that has several, the strongest first."""
    return ()


def name_read(model: Any, name: str, searched: Collection[str] = ()) -> str:
    """Return the name that the library reads for a parameter, given those it is set by.

    These are the model's own and the `searched` ones. With none, it is `name`.
    """
    names = next((each for each in aliases(model) if name in each), ())
    given = model.get_params() if names else {}
    return next((n for n in names if n in searched or given.get(n) is not None), name)


def as_read(ranges: Ranges, model: Any) -> Ranges:
    """Rename ranges to the names that the library will read."""
    return {name_read(model, name): values for name, values in ranges.items()}
