"""Multi-objective hyperparameter search for scikit-learn, driven by ASMiGA."""

__version__ = "0.1.0"
