"""Pack a network or a linear model, with nothing changed but the type, to float32."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._trees.ensemble import Precision
from asmiga_tune._trees.network import Network
from asmiga_tune._trees.pack_fields import Packed, floats

_FACTS = ("link", "activation", "score_scale")


class Layer(NamedTuple):
    """Computes ``(x * input_scales) @ weights * output_scales + biases``.

    The scales let the weights be small whole numbers.
    """

    weights: np.ndarray
    biases: np.ndarray
    input_scales: np.ndarray | None = None
    output_scales: np.ndarray | None = None

    def scaled_weights(self) -> np.ndarray:
        """Return the weights times their scales."""
        weights = self.weights.astype(float)
        if self.input_scales is not None:
            weights *= self.input_scales[:, None]
        return weights if self.output_scales is None else weights * self.output_scales


@dataclass(frozen=True)
class ScaledNetwork(Network):
    """A network that knows its weights as whole numbers and scales."""

    layers: Sequence[Layer] = ()

    @classmethod
    def of(cls, layers: Sequence[Layer], **facts: Any) -> "ScaledNetwork":
        """Make one from its layers. `facts` are the other fields of a `Network`."""
        weights = [layer.scaled_weights() for layer in layers]
        biases = [layer.biases.astype(float) for layer in layers]
        return cls(weights, biases, layers=layers, **facts)


def pack_network(network: Network, precision: Precision = "float32") -> Packed:
    """Pack a network. Each unit's weights lie together."""
    if isinstance(network, ScaledNetwork):
        layers = network.layers
    else:
        layers = [*map(Layer, network.weights, network.biases)]
    fields = {
        f"{name}_{k}": floats(np.asarray(array, precision).T)
        for k, layer in enumerate(layers)
        for name, array in layer._asdict().items()
        if array is not None
    }
    widths = [len(layers[0].weights), *(layer.weights.shape[1] for layer in layers)]
    facts = {name: getattr(network, name) for name in _FACTS}
    return Packed.of(fields, widths=widths, **facts)


def unpack_network(packed: Packed) -> ScaledNetwork:
    """Undo `pack_network`."""
    layers = []
    for k, width in enumerate(packed.facts["widths"][1:]):
        arrays = {
            n: packed[f"{n}_{k}"] for n in Layer._fields if f"{n}_{k}" in packed.codes
        }
        arrays["weights"] = arrays["weights"].reshape(width, -1).T
        layers.append(Layer(**arrays))
    return ScaledNetwork.of(layers, **{name: packed.facts[name] for name in _FACTS})
