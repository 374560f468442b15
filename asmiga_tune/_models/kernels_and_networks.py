"""Support vector machines, kernel ridge regression and neural networks."""

from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    complexity,
    inputs_used,
    nonzero_columns,
)

complexity.register("BaseLibSVM")(lambda model: len(model.support_))
complexity.register("KernelRidge")(lambda model: len(model.dual_coef_))


@inputs_used.register("BaseLibSVM")
def _machine_inputs(model: Any, outputs: Columns | None) -> Columns:
    if model.kernel == "precomputed":
        return set(model.support_)
    return inputs_used.default(model, outputs)


@inputs_used.register("BaseMultilayerPerceptron")
def _network_inputs(model: Any, outputs: Columns | None) -> Columns:
    return set(nonzero_columns(model.coefs_[0].T))
