"""The record of a network. A linear model is a network with one layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from asmiga_tune._trees.ensemble import Link

Activation = Literal["identity", "relu", "tanh", "logistic"]


@dataclass(frozen=True)
class Network:
    """Layers that each compute ``x @ weights + biases``.

    The `link` follows the last layer, and the `activation` every other. If two classes
    have one output, it is the second's. The decision function is `score_scale` times
    what the link is given.
    """

    weights: Sequence[np.ndarray]
    biases: Sequence[np.ndarray]
    link: Link = "identity"
    activation: Activation = "identity"
    score_scale: float = 1.0
