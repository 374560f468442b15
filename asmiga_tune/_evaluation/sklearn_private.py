"""The few underscore names of scikit-learn that are needed, kept in one place."""

from sklearn.utils import _safe_indexing as safe_indexing

__all__ = ["safe_indexing"]
