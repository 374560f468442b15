"""Predict from a model's record, in NumPy alone."""

from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import Packed, unpack
from asmiga_tune._trees.pack_network import unpack_network
from asmiga_tune._trees.predict import activated, sums_of_leaves
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Nodes
from asmiga_tune._trees.read import Record

# Rows are read in batches of so many numbers, which matters for sparse matrices.
_MOST_NUMBERS = 2**24


class Predictor:
    """A packed model, which is unpacked when it is first needed."""

    def __init__(self, packed: Packed) -> None:
        self._packed = packed

    @cached_property
    def record(self) -> Record:
        """The model, unpacked."""
        is_network = "widths" in self._packed.facts
        return unpack_network(self._packed) if is_network else unpack(self._packed)

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes.of(cast(Ensemble, self.record))

    def margins(self, X: Any) -> np.ndarray:
        """Return what the link is given, with a row for each output."""
        record = self.record
        if not isinstance(record, Ensemble):
            x = X.astype(np.float32, copy=False)
            for k, weights in enumerate(record.weights):
                x = activated(x, record.activation) if k else x
                x = x @ weights + record.biases[k]
            return x.T
        X = X.tocsr() if sparse.issparse(X) else X
        features = np.unique(self._nodes.conditions.feature)
        n_rows = _MOST_NUMBERS // max(len(features), 1)
        sums = np.empty((len(record.base), X.shape[0]))
        for start in range(0, X.shape[0], n_rows):
            rows = slice(start, start + n_rows)
            inputs = Inputs.of(getattr(X, "iloc", X)[rows], record, features)
            sums[:, rows] = sums_of_leaves(self._nodes, inputs, len(sums))
        return record.base[:, None] + record.scale * sums
