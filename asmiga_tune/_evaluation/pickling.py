"""cloudpickle, from wherever the installed joblib has it."""

try:
    from joblib.externals import cloudpickle
except ImportError:  # pragma: no cover
    # From 1.6, joblib depends on it instead of carrying a copy.
    import cloudpickle

__all__ = ["cloudpickle"]
