"""LightGBM's estimators."""

from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    complexity,
    inputs_used,
    nonzero_columns,
)


@complexity.register("lightgbm.LGBMModel")
def _n_nodes(model: Any) -> int:
    # A binary tree has its root, and two more nodes for each split.
    splits = model.booster_.feature_importance("split").sum()
    return int(model.booster_.num_trees() + 2 * splits)


@inputs_used.register("lightgbm.LGBMModel")
def _split_columns(model: Any, outputs: Columns | None) -> Columns:
    return set(nonzero_columns(model.booster_.feature_importance("split")))
