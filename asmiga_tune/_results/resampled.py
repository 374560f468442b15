"""The resampled scores of the log, as an `Uncertainty`."""

from collections.abc import Sequence

import numpy as np

from asmiga_tune._metrics.sample import SampleInfo
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.standard_errors import standard_errors
from asmiga_tune._metrics.uncertainty import Uncertainty
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.row import Row


def make_uncertainty(
    rows: Sequence[Row], spec: MetricSpec, sample: SampleInfo | None
) -> Uncertainty | None:
    """Return what the resamples tell about `rows`, or None without a confidence."""
    if spec.confidence is None or sample is None:
        return None
    means = {n: np.array([row.means[n] for row in rows]) for n in spec.metrics}
    usable = np.array([row.state == TrialState.OK for row in rows], dtype=bool)
    for name in spec.objectives:
        usable &= np.isfinite(means[name])
    names = [name for name, metric in spec.metrics.items() if not metric.is_cost]
    resampled = {name: np.full((1, len(rows)), np.nan) for name in names}
    errors = {name: np.full(len(rows), np.nan) for name in names}

    # Rows are compared on all the scores that they have, which is nearly always all.
    groups: dict[tuple[str, ...], list[int]] = {}
    for k in np.flatnonzero(usable).tolist():
        if known := tuple(name for name in names if _is_resampled(rows[k], name)):
            groups.setdefault(known, []).append(k)
    for known, places in groups.items():
        splits = [[each.test for each in rows[k].evaluations] for k in places]
        values = np.array([[[s.values[n] for s in r] for n in known] for r in splits])
        terms = np.array([[[s.resampled[n] for s in r] for n in known] for r in splits])
        fits = np.array([rows[k].trial for k in places])
        with np.errstate(over="ignore", invalid="ignore"):
            found = standard_errors(values, terms, fits, sample.size_variance)
        for column, name in enumerate(known):
            if len(resampled[name]) == 1:
                resampled[name] = np.full((terms.shape[3], len(rows)), np.nan)
            resampled[name][:, places] = terms[:, column].mean(axis=1, dtype=float).T
            errors[name][places] = found[:, column]
    return Uncertainty(spec, spec.confidence, sample, usable, means, resampled, errors)


def _is_resampled(row: Row, name: str) -> bool:
    return all(
        np.isfinite(each.test.resampled.get(name, np.nan)).all()
        for each in row.evaluations
    )
