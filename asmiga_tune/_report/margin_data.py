"""What the page needs to work out margins and estimates for the reader's limits."""

import base64
from typing import Any

import numpy as np

from asmiga_tune._display.confidence import percent
from asmiga_tune._metrics.uncertainty import _N_ROUNDS, Uncertainty


def confidence_data(uncertainty: Uncertainty) -> dict[str, Any]:
    """Return what holds for all scores. `margin` is that of the search's own limits."""
    confidence = uncertainty.confidence
    return {
        "level": percent(confidence),
        "margin": uncertainty.margin(),
        "quantile": uncertainty._quantile(confidence),
        "intervalQuantile": uncertainty._quantile((1 + confidence) / 2),
        "mostSpare": uncertainty.sample.most_spare,
        "nRounds": _N_ROUNDS,
        "nResamples": len(uncertainty._shaken[uncertainty.spec.objectives[0]]),
    }


def score_data(uncertainty: Uncertainty, name: str) -> dict[str, Any] | None:
    """Return how one metric varies over the resamples, or None if it is a cost."""
    if name not in uncertainty.errors:
        return None
    means = uncertainty.means[name]
    with np.errstate(invalid="ignore"):
        deviations = uncertainty._shaken[name] - means
    is_share = name in uncertainty.sample.shares
    is_loss = uncertainty.spec.metrics[name].negated and (means <= 0).all()
    return {
        "errors": _packed(uncertainty.errors[name], "<f8"),
        "biases": _packed(uncertainty._biases[name], "<f8"),
        "deviations": _packed(deviations, "<f4"),
        "lowest": 0 if is_share or name in uncertainty.sample.gaps else None,
        "highest": 1 if is_share else 0 if is_loss else None,
        "shortage": uncertainty.sample.shortage(uncertainty.confidence, name),
    }


def _packed(values: np.ndarray, dtype: str) -> str:
    """Write numbers in Base64, which is short, and unlike JSON has NaN."""
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype(dtype).tobytes()).decode()
