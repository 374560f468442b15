"""The record of an ensemble of trees, from which ONNX, C and compaction all start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

# "square" keeps the sign, and "step" is 1 above 0. "shares" is the logistic function of
# each output, divided by their sum. "scores" is for a classifier with no probabilities.
Link = Literal[
    "identity",
    "exp",
    "logistic",
    "softmax",
    "softplus",
    "square",
    "step",
    "shares",
    "scores",
]
Precision = Literal["float32", "float64"]
# What arithmetic in float64 may add to a number of eight digits.
_NOISE = 1e-5


@dataclass(frozen=True)
class Tree:
    """Arrays by node, with the root first. A leaf's `left` is negative.

    A row goes left if its feature is at most the threshold, or, for a node in
    `members`, one of these numbers once its fraction is cut off. `values` has a number
    for each node, which is added to the output `target`, or a row with a number for
    each output. Only a leaf's value means anything, and only a split's other entries.
    Nodes may be in any order, and XGBoost leaves some that no row can reach.
    """

    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    missing_goes_left: np.ndarray
    values: np.ndarray
    target: int = 0
    members: dict[int, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Ensemble:
    """A model that predicts ``link(base + scale * the sums of its trees)``.

    Attributes
    ----------
    trees
        Their features are positions among the model's own input columns.
    base
        A number for each output. If two classes have one output, it is the second's.
    categories
        For these columns, the trees read a value's position in the list, and NaN if it
        has none. A missing value has the position of None, if that is listed.
    missing
        Further numbers that count as NaN, and in which columns. They are looked for
        after `categories` and `precision` have been applied.
    precision
        With "float32", the model rounds each input to that, and every threshold is one.
    trees_per_round
        The trees are listed round by round, and a shorter model has whole rounds.
    is_average
        Whether `scale` includes a division by the number of rounds.
    score_scale
        The decision function is this many times what the link is given.
    threshold
        Of two classes, the second is predicted where its probability is above this.
    refuses_unknown
        Whether the model raises an error for a value that `categories` lacks.
    sums_in_float32
        Whether the library adds up the leaves in float32.
    """

    trees: Sequence[Tree]
    n_features: int
    base: np.ndarray
    scale: float = 1.0
    link: Link = "identity"
    categories: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    missing: Mapping[float, Sequence[int]] = field(default_factory=dict)
    precision: Precision = "float32"
    trees_per_round: int = 1
    is_average: bool = False
    score_scale: float = 1.0
    threshold: float = 0.5
    refuses_unknown: bool = False
    sums_in_float32: bool = False

    @property
    def n_rounds(self) -> int:
        """The number of rounds of boosting, or of trees in a forest."""
        return len(self.trees) // self.trees_per_round

    def first(self, n_rounds: int) -> "Ensemble":
        """Return the ensemble of the first rounds."""
        factor = self.n_rounds / n_rounds if self.is_average else 1
        return replace(
            self,
            trees=self.trees[: n_rounds * self.trees_per_round],
            scale=self.scale * factor,
            score_scale=self.score_scale / factor,
        )


def rounded_down(thresholds: np.ndarray) -> np.ndarray:
    """Return float32 thresholds that leave every float32 on its side."""
    with np.errstate(over="ignore"):
        nearest = thresholds.astype(np.float32)
        below = np.nextafter(nearest, np.float32(-np.inf))
    return np.where(nearest > thresholds, below, nearest)


def float32_thresholds(thresholds: np.ndarray) -> np.ndarray:
    """Return thresholds for inputs that were float64, and are rounded to float32.

    A float32 is taken to stand for its shortest decimal, such as 0.3, since new values
    often lie exactly midway between two that were seen. But a threshold with more
    digits than that may be a value that was seen, so it goes to the nearest float32,
    as that value does. Thresholds that are float32 already stay as they are.
    """
    if thresholds.dtype == np.float32:
        return thresholds
    distinct, positions = np.unique(thresholds, return_inverse=True)
    with np.errstate(over="ignore"):
        nearest = distinct.astype(np.float32)
        below = np.nextafter(nearest, np.float32(-np.inf))
    short = np.flatnonzero(is_short(distinct) & (nearest != distinct))
    too_high = short[nearest[short].astype(str).astype(np.float64) > distinct[short]]
    nearest[too_high] = below[too_high]
    return nearest[positions]


def is_short(numbers: Any) -> Any:
    """Tell which numbers have up to seven digits, or lie midway between two such."""
    with np.errstate(all="ignore"):
        halves = 2 * numbers * 10 ** (6 - np.floor(np.log10(abs(numbers))))
        return ~(abs(halves - np.round(halves)) > _NOISE)
