"""Nearest neighbours."""

from typing import Any

from asmiga_tune._models.ranges import NOMINAL_ROWS, Ranges, default_ranges, up_to
from asmiga_tune._models.training_data import TrainingData


@default_ranges.register("KNeighborsClassifier", "KNeighborsRegressor")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {"n_neighbors": up_to(min((data.n_rows or NOMINAL_ROWS) // 2, 64))}
    if not callable(model.weights):
        ranges["weights"] = ["uniform", "distance"]
    if model.metric == "minkowski" and not model.metric_params:
        ranges["p"] = [1, 2]
    return ranges
