"""Support vector machines, kernel ridge regression and neural networks."""

from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    complexity,
    inputs_used,
    is_a,
    nonzero_columns,
)
from asmiga_tune._models.ranges import (
    Ranges,
    decades,
    default_ranges,
    rbf_gamma,
    scaled,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Categorical, Real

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


_LAYERS = [(2,), (4,), (8,), (16,), (32,), (64,), (128,), (64, 64), (128, 128)]


@default_ranges.register("SVC", "SVR", "NuSVC", "NuSVR")
def _machine_ranges(model: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {}
    scale = data.target_scale if is_a(model, "SVR", "NuSVR") else 1
    if is_a(model, "NuSVC"):
        # The largest `nu` that can be fitted depends on the balance of the classes.
        ranges["nu"] = decades(0.1, 1, model.nu)
    elif model.kernel == "rbf":
        ranges["C"] = decades(0.03, 1000, scale)
    else:
        # With an unbounded kernel, a larger C can take hours on unscaled data.
        ranges["C"] = decades(1e-3, 10, scale)
    if model.kernel == "rbf":
        ranges["gamma"] = rbf_gamma(data)
    elif model.kernel == "poly":
        ranges |= {"degree": [2, 3, 4], "coef0": Real(0.0, 1.0)}
    # These two set how many rows become support vectors.
    if is_a(model, "SVR"):
        ranges["epsilon"] = decades(0.01, 1, scale)
    elif is_a(model, "NuSVR"):
        ranges["nu"] = decades(0.02, 1)
    if model.kernel == "rbf":
        units = scale or 1
        width = 1 / (data.variance or 10)
        ranges = with_presets(ranges, C=(10 * units,), gamma=(width, width / 4))
    return scaled(ranges, 1 / data.weight, "C")


@default_ranges.register("LinearSVC")
def _linear_classifier_ranges(model: Any, data: TrainingData) -> Ranges:
    takes_l1 = model.loss == "squared_hinge" and model.multi_class == "ovr"
    takes_l1 &= model.dual in ("auto", False)
    ranges: Ranges = {"C": decades(1e-3, 100, 1 / data.weight)}
    return ranges | ({"penalty": ["l1", "l2"]} if takes_l1 else {})


@default_ranges.register("LinearSVR")
def _linear_regressor_ranges(model: Any, data: TrainingData) -> Ranges:
    is_squared = model.loss.startswith("squared")
    scale = 1 if is_squared else data.target_scale or 1
    return {"C": decades(1e-3, 100, scale / data.weight)}


@default_ranges.register("KernelRidge")
def _kernel_ridge_ranges(model: Any, data: TrainingData) -> Ranges:
    gamma = {"gamma": rbf_gamma(data)} if model.kernel == "rbf" else {}
    return {"alpha": decades(1e-4, 100, data.weight)} | gamma


@default_ranges.register("BaseMultilayerPerceptron")
def _network_ranges(model: Any, data: TrainingData) -> Ranges:
    ranges = {
        "hidden_layer_sizes": Categorical(_LAYERS, ordered=True),
        "alpha": decades(1e-5, 3, data.weight),
    }
    # Plain gradient descent may diverge at any rate above the user's.
    if model.solver == "adam":
        ranges["learning_rate_init"] = decades(5e-4, 0.05)
    has_own_stop = (model.tol, model.n_iter_no_change) != (1e-4, 10)
    if data.is_large and model.solver != "lbfgs" and not has_own_stop:
        # Few passes over many rows give a better network than many over a sample.
        is_squared = is_a(model, "MLPRegressor") and not model.early_stopping
        scale = (data.target_scale or 1) ** 2 if is_squared else 1
        ranges |= {"tol": [float(f"{3e-3 * scale:.2g}")], "n_iter_no_change": [1]}
    return ranges
