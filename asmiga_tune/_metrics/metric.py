"""The description of one metric, and those of the built-in costs."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from asmiga_tune._checks import FloatArray

Unit = Literal["bytes", "seconds"]
# scikit-learn's name for a single metric given by `scoring`.
SCORE = "score"


@dataclass(frozen=True)
class Metric:
    """The name, direction, scale and unit of a score, a cost or an `Objective`.

    `negated` says that it is a loss with its sign flipped, as "neg_log_loss" is. `noun`
    is what a sentence calls a cost, and empty for any other metric.
    """

    name: str
    greater_is_better: bool
    log: bool = False
    unit: Unit | None = None
    negated: bool = False
    noun: str = field(default="", compare=False, repr=False)

    @property
    def sign(self) -> float:
        """The factor that turns a value into one to be minimised."""
        return -1.0 if self.greater_is_better else 1.0

    @property
    def is_cost(self) -> bool:
        """Whether it is a built-in cost or an `Objective` with a unit."""
        # Earlier releases stored their costs with no noun.
        return bool(self.noun) or self == COSTS.get(self.name)

    @property
    def is_timing(self) -> bool:
        """Whether it is a built-in cost that is read from a clock, and so has noise."""
        return self.unit == "seconds" and self == COSTS.get(self.name)

    def as_loss(self, values: FloatArray) -> FloatArray:
        """Map values to the scale on which they are compared, lower being better.

        A log scale that meets zero or negative values becomes an inverse hyperbolic
        sine: logarithmic from the smallest non-zero magnitude upwards, and linear
        through zero. So only values mapped in the same call are comparable.
        """
        values = np.asarray(values, dtype=float)
        if not self.log:
            return self.sign * values
        finite = values[np.isfinite(values)]
        if (finite > 0).all():
            return self.sign * np.log(np.where(values > 0, values, np.nan))
        smallest = np.abs(finite[finite != 0]).min(initial=np.inf)
        return self.sign * np.arcsinh(values / min(smallest, np.finfo(float).max))


# The built-in costs. Each is entered by its function in `_evaluation/costs.py`.
COSTS: dict[str, Metric] = {}
