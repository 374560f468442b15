"""What an estimator says about one of its parameters, to settle ambiguous input."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asmiga_tune._checks import is_number
from asmiga_tune._sklearn_private import accepts_parameter
from asmiga_tune._space.dimensions import Categorical


@dataclass(frozen=True)
class Parameter:
    """A name in one dict of a space. `estimator` may be None."""

    name: str
    branch: Mapping[str, Any]
    estimator: Any

    def accepts(self, value: Any) -> bool | None:
        """Tell whether the parameter takes a value, or None if that is not known."""
        leaf = self.name.rpartition("__")[2]
        answers = {accepts_parameter(owner, leaf, value) for owner in self.owners}
        if True in answers:
            return True
        return False if answers == {False} else None

    @property
    def is_numeric(self) -> bool:
        """Whether the estimator's own value is a number."""
        leaf = self.name.rpartition("__")[2]
        return any(is_number(getattr(owner, leaf, None)) for owner in self.owners)

    @cached_property
    def owners(self) -> list[Any]:
        """The steps that may have the parameter, also those that the dict puts in."""
        owners = [self.estimator]
        parts = self.name.split("__")[:-1]
        for depth, part in enumerate(parts, 1):
            given = self.branch.get("__".join(parts[:depth]))
            given = given.choices if isinstance(given, Categorical) else given
            if isinstance(given, list | tuple):
                owners = list(given)
            else:
                owners = [
                    owner.get_params().get(part)
                    for owner in owners
                    if hasattr(owner, "get_params")
                ]
        return [owner for owner in owners if hasattr(owner, "get_params")]
