"""The record of an ensemble of trees, from which ONNX, C and compaction all start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Link = Literal["identity", "exp", "logistic", "softmax", "softplus", "square", "step"]


@dataclass(frozen=True)
class Tree:
    """Arrays by node, with the root first. A leaf's `left` is negative.

    A row goes left if its feature is at most the threshold, or, for a node in
    `members`, one of these numbers. `values` has a number for each node, which is
    added to the output `target`, or a row with a number for each output.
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

    `base` has a number for each output. Of two classes, the one output is the second
    class's. Features are positions among the model's own input columns. For a column in
    `categories`, the trees read a value's position in that list, and NaN if it has none.
    """

    trees: Sequence[Tree]
    n_features: int
    base: np.ndarray
    scale: float = 1.0
    link: Link = "identity"
    categories: Mapping[int, Sequence[Any]] = field(default_factory=dict)
