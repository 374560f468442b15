"""Multi-objective hyperparameter search for scikit-learn, driven by ASMiGA."""

from asmiga_tune._core.minimize import minimize
from asmiga_tune._core.optimizer import ASMiGA
from asmiga_tune._core.problem import Problem
from asmiga_tune._space.dimensions import Categorical, Integer, Real

__version__ = "0.1.0"

__all__ = ["ASMiGA", "Categorical", "Integer", "Problem", "Real", "minimize"]
