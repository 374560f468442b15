"""The version, and the record of it that pickles carry."""

import re
from typing import Any

from asmiga_tune._checks import warn

__version__ = "0.3.0"


class Stamp:
    """An attribute that pickles as the version, which is checked when it is loaded."""

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_with, (__version__,)


# There is only one, so that a pickle of many stamped objects warns once.
STAMP = Stamp()


def pickled_with(version: str) -> Stamp:
    """Warn of a pickle from a later release. Pickles name this function."""
    if _numbers(version) > _numbers(__version__):
        warn(
            f"This was pickled with asmiga-tune {version}, and {__version__} may read "
            "it wrongly or not at all. Upgrade asmiga-tune."
        )
    return STAMP


def check_format(name: str, found: int, newest: int) -> None:
    """Raise if the pickle of a `name` has a format from a later release."""
    if found > newest:
        raise ValueError(
            f"This {name} was pickled in format {found}, and this version of "
            f"asmiga-tune reads formats up to {newest}. Upgrade asmiga-tune."
        )


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]
