"""Multi-objective hyperparameter search for scikit-learn, driven by ASMiGA."""

from asmiga_tune import _compat
from asmiga_tune._compact.estimators import CompactClassifier, CompactRegressor
from asmiga_tune._core.minimize import minimize
from asmiga_tune._core.optimizer import ASMiGA
from asmiga_tune._core.problem import Problem
from asmiga_tune._evaluation.holdout import Holdout
from asmiga_tune._export.c.export import export_c
from asmiga_tune._export.onnx.export import export_onnx
from asmiga_tune._listeners.mlflow import MLflowCallback
from asmiga_tune._metrics.gap import group_gap
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._models.default_space import default_space
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.front import ParetoFront
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._search import MultiObjectiveSearchCV
from asmiga_tune._space.dimensions import Categorical, Integer, Real
from asmiga_tune._storage.load import load_results
from asmiga_tune._tables.pipeline import table_pipeline
from asmiga_tune._version import __version__ as __version__

__all__ = [
    "ASMiGA",
    "Candidate",
    "Categorical",
    "CompactClassifier",
    "CompactRegressor",
    "Holdout",
    "Integer",
    "MLflowCallback",
    "MultiObjectiveSearchCV",
    "Objective",
    "ParetoFront",
    "Problem",
    "Real",
    "SearchResults",
    "default_space",
    "export_c",
    "export_onnx",
    "group_gap",
    "load_results",
    "minimize",
    "table_pipeline",
]

_compat.add_old_names()
