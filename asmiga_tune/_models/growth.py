"""Ensembles that grow member by member, and whose fit can therefore be stopped."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

from asmiga_tune._models.interface import Arguments, Question


@dataclass(frozen=True)
class Growth:
    """The parameters that set an ensemble's members and, in boosting, their weight.

    Once it has stopped growing, the fit goes on for `after` times as long again.
    """

    count: str
    rate: str | None = None
    after: float = 0.0

    def nested(self, owner: str) -> "Growth":
        """Return the names that the model's owner has for them."""
        rate = self.rate and f"{owner}__{self.rate}"
        return Growth(f"{owner}__{self.count}", rate, self.after)


class Rows(NamedTuple):
    """Some rows of the data, with their weights if there are any."""

    X: Any
    y: Any
    weights: Any = None


class Stopper(Protocol):
    """Decides when a growing ensemble has enough members."""

    def should_stop(self, count: int) -> bool:
        """Tell whether to stop at `count` members."""

    def next_check(self, count: int) -> int:
        """Return the count at which to ask next, where asking costs time."""


# A subclass may fit in another way, so these two cover no subclass.
@partial(Question, exact=True)
def growth(model: Any, arguments: Arguments) -> Growth | None:
    """Describe an unfitted model that `fit_until` can fit with these arguments."""
    return None


@partial(Question, exact=True)
def fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    """Fit a model until `stopper` says so, and set its count to what it reached.

    The model is then what a plain fit with that count gives.
    """
    raise NotImplementedError(f"{type(model).__name__} cannot be stopped.")
