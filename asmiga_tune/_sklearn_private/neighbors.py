"""What scikit-learn's `KNNImputer` keeps under a private name."""

from typing import Any

import numpy as np


def donor_rows(imputer: Any) -> np.ndarray | None:
    """Return the rows from which it takes values, if they can be read."""
    return getattr(imputer, "_fit_X", None)
