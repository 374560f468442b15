"""Round the weights of a network or a linear model to whole numbers of a few bits.

The weights of one input are rounded at a time, and those of the others make up for
the error, as in GPTQ (Frantar, Ashkboos, Hoefler and Alistarh, ICLR 2023).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from asmiga_tune._trees.network import Network
from asmiga_tune._trees.pack import round_mantissa
from asmiga_tune._trees.pack_network import Layer, ScaledNetwork, pack_network
from asmiga_tune._trees.predict import activated

# Weights have a sign, so one bit would leave only zero.
_FEWEST_BITS = 2
# With more inputs, their covariance takes too long to invert.
_MOST_INPUTS = 1024
_DAMPING = 1e-3


class Rows(NamedTuple):
    """The inputs of a layer, as an array or a sparse matrix, and the rows' weights."""

    X: Any
    weights: np.ndarray

    def mean(self, values: Any) -> np.ndarray:
        """Return the weighted mean of each column of `values`."""
        return values.T @ self.weights / self.weights.sum()


class NetworkPath:
    """Gives the weights as many bits as fit, up to `bits`."""

    def __init__(self, network: Network, rows: Rows, bits: int) -> None:
        self.network = network
        self.rows = rows
        self.bits = max(bits, _FEWEST_BITS)
        self._rounded: dict[tuple[int, bool], ScaledNetwork] = {}

    def at(self, max_size: int | None) -> ScaledNetwork:
        """Return the finest network that fits, or else the smallest."""
        choices = [(bits, True) for bits in range(self.bits, _FEWEST_BITS - 1, -1)]
        for choice in [*choices, (_FEWEST_BITS, False)]:
            if choice not in self._rounded:
                self._rounded[choice] = _rounded(self.network, self.rows, *choice)
            network = self._rounded[choice]
            if max_size is None or pack_network(network).size <= max_size:
                break
        return network

    def least_error(self) -> float:
        """Return by what share of their deviation the finest rounding moves margins."""
        exact = _margins(self.network, self.rows.X)
        errors = _margins(self.at(None), self.rows.X) - exact
        variance = self.rows.mean((exact - self.rows.mean(exact)) ** 2).sum()
        # Constant margins still differ in their last digits.
        noise = 1e-10 * self.rows.mean(exact**2).sum() + 1e-300
        return float(np.sqrt(self.rows.mean(errors**2).sum() / (variance + noise)))


def _margins(network: Network, x: Any) -> np.ndarray:
    for k, weights in enumerate(network.weights):
        x = activated(x, network.activation) if k else x
        x = x @ weights + network.biases[k]
    return x


def least_network_size(widths: Sequence[int]) -> int:
    """Return a size in which every network with layers of these widths fits."""
    n_bits = sum(_FEWEST_BITS * a * b + 64 * b + 64 for a, b in pairwise(widths))
    return 4 * (n_bits // 32 + 2)


def _rounded(network: Network, rows: Rows, bits: int, may_scale: bool) -> ScaledNetwork:
    layers: list[Layer] = []
    for weights, biases in zip(network.weights, network.biases, strict=True):
        if layers:
            sums = rows.X @ layers[-1].scaled_weights() + layers[-1].biases
            rows = rows._replace(X=activated(sums, network.activation))
        exact = Layer(weights.astype(float), biases.astype(float))
        layers.append(_rounded_layer(exact, rows, bits, may_scale))
    return ScaledNetwork.of(
        layers,
        link=network.link,
        activation=network.activation,
        score_scale=float(network.score_scale),
    )


def _rounded_layer(layer: Layer, rows: Rows, bits: int, may_scale: bool) -> Layer:
    """Round a layer. Its inputs get scales if that is worth the bits."""
    mean = rows.mean(rows.X)
    feedback = _feedback(rows)

    def with_scales(input_scales: np.ndarray | None) -> tuple[float, Layer]:
        rounded = _on_grid(layer, input_scales, 2 ** (bits - 1) - 1, feedback)
        errors = layer.weights - rounded.scaled_weights()
        rounded = rounded._replace(biases=layer.biases + mean @ errors)
        alone = ScaledNetwork.of([rounded])
        # Each further bit for all weights would halve the error.
        n_bits = 8 * pack_network(alone).size / errors.size
        variance = rows.mean((rows.X @ errors - mean @ errors) ** 2).mean()
        return np.log2(variance + 1e-300) / 2 + n_bits, rounded

    choices = [with_scales(None)]
    if may_scale and (largest := abs(layer.weights).max(axis=1)).any():
        largest[largest == 0] = largest.max()
        choices.append(with_scales(2 ** np.ceil(np.log2(largest)).clip(-60, 60)))
    return min(choices, key=lambda choice: choice[0])[1]


def _on_grid(
    layer: Layer, input_scales: np.ndarray | None, top: int, feedback: np.ndarray | None
) -> Layer:
    scales = np.ones(len(layer.weights)) if input_scales is None else input_scales
    rest = layer.weights.copy()
    largest = abs(rest / scales[:, None]).max(axis=0)
    # A unit whose weights have all but vanished must not widen the code of the scales.
    largest = (
        np.maximum(largest, largest.max() / 2**16) if largest.any() else largest + 1
    )
    output_scales = round_mantissa(largest / top * 1.03, 4)
    steps = np.outer(scales, output_scales)
    if feedback is not None:
        for k, (row, step) in enumerate(zip(rest, steps, strict=True)):
            error = row - step * np.rint(row / step).clip(-top, top)
            rest[k:] -= np.outer(feedback[k, k:], error)
    whole = np.rint(rest / steps).clip(-top, top) + 0.0
    return Layer(whole, layer.biases, input_scales, output_scales)


def _feedback(rows: Rows) -> np.ndarray | None:
    """Return how much of each input's error each later one takes over."""
    X, weights = rows
    n_inputs = X.shape[1]
    if sparse.issparse(X) or n_inputs > min(_MOST_INPUTS, weights.sum() / 4):
        return None
    centred = X - rows.mean(X)
    spread = np.sqrt(rows.mean(centred**2))
    spread[spread <= 1e-7 * abs(X).max(axis=0)] = np.inf
    standard = centred / spread
    correlation = (standard.T * weights) @ standard / weights.sum()
    correlation += _DAMPING * np.eye(n_inputs)
    upper = linalg.cholesky(linalg.inv(correlation))
    feedback = upper / np.diag(upper)[:, None]
    feedback *= np.where(np.isinf(spread), 0, spread)[:, None] / spread
    np.fill_diagonal(feedback, 1)
    return feedback
