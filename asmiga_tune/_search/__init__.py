"""The estimator, and the steps of its `fit`: check, schedule, diagnose and refit."""

from asmiga_tune._search.estimator import MultiObjectiveSearchCV

__all__ = ["MultiObjectiveSearchCV"]  # Old pickles look for it in this module.
