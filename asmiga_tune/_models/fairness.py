"""Models that are fitted with each row's group, as those of Fairlearn are."""

from typing import Any

from sklearn.utils.validation import has_fit_parameter

from asmiga_tune._models.interface import is_a


def takes_sensitive_features(model: Any) -> bool:
    """Tell whether `fit` has that argument, and does not just pass on any keyword."""
    # These two need it, and read it from their keywords.
    reads_it = is_a(model, "fairlearn.ExponentiatedGradient", "fairlearn.GridSearch")
    return reads_it or has_fit_parameter(model, "sensitive_features")
