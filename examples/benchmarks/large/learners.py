"""Five kinds of learner as they come, but quiet and on one thread."""

import importlib
from dataclasses import dataclass

from asmiga_tune import Integer, Real


@dataclass(frozen=True)
class Learner:
    """How to build one kind of learner, and how the rivals tune it."""

    module: str
    # The class's name without "Classifier" or "Regressor".
    prefix: str
    settings: dict
    name_in_flaml: str
    # The default ranges of release 4f7a673, written out so that TPE's runs stay valid.
    tpe_space: dict

    @property
    def library(self):
        return self.module.partition(".")[0]

    def build(self, is_classification, seed):
        name = self.prefix + ("Classifier" if is_classification else "Regressor")
        kind = getattr(importlib.import_module(self.module), name)
        return kind(random_state=seed, **self.settings)


LEARNERS = {
    "lightgbm": Learner(
        module="lightgbm",
        prefix="LGBM",
        settings={"n_jobs": 1, "verbose": -1},
        name_in_flaml="lgbm",
        tpe_space={
            "n_estimators": Integer(2, 512, log=True),
            "num_leaves": Integer(2, 128, log=True),
            "learning_rate": Real(0.02, 0.5, log=True),
            "min_child_samples": Integer(2, 64, log=True),
            "colsample_bytree": Real(0.3, 1.0),
            "reg_lambda": Real(0.01, 30.0, log=True),
        },
    ),
    "xgboost": Learner(
        module="xgboost",
        prefix="XGB",
        settings={"n_jobs": 1},
        name_in_flaml="xgboost",
        tpe_space={
            "n_estimators": Integer(2, 512, log=True),
            "max_leaves": Integer(2, 128, log=True),
            "grow_policy": ["lossguide"],
            "max_depth": [0],
            "learning_rate": Real(0.02, 0.5, log=True),
            "min_child_weight": Real(0.1, 30.0, log=True),
            "subsample": Real(0.5, 1.0),
            "colsample_bytree": Real(0.3, 1.0),
            "reg_lambda": Real(0.01, 30.0, log=True),
        },
    ),
    "catboost": Learner(
        module="catboost",
        prefix="CatBoost",
        settings={"thread_count": 1, "verbose": 0, "allow_writing_files": False},
        name_in_flaml="catboost",
        tpe_space={
            "iterations": Integer(4, 1000, log=True),
            "depth": Integer(1, 8),
            "learning_rate": Real(0.02, 0.5, log=True),
            "l2_leaf_reg": Real(0.3, 30.0, log=True),
        },
    ),
    "histogram": Learner(
        module="sklearn.ensemble",
        prefix="HistGradientBoosting",
        settings={},
        name_in_flaml="histgb",
        tpe_space={
            "max_iter": Integer(2, 512, log=True),
            "max_leaf_nodes": Integer(2, 128, log=True),
            "learning_rate": Real(0.02, 0.5, log=True),
            "min_samples_leaf": Integer(2, 64, log=True),
            "max_features": Real(0.2, 1.0),
            "max_bins": Integer(16, 255, log=True),
        },
    ),
    "forest": Learner(
        module="sklearn.ensemble",
        prefix="RandomForest",
        settings={},
        name_in_flaml="rf",
        tpe_space={
            "n_estimators": Integer(2, 256, log=True),
            "max_leaf_nodes": Integer(2, 4096, log=True),
            "max_features": Real(0.1, 1.0),
            "min_samples_leaf": Integer(1, 16, log=True),
        },
    ),
}
