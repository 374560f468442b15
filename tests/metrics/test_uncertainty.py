"""Margins and estimates, on simulated candidates whose true scores are known."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from asmiga_tune._evaluation.resamples import Resamples
from asmiga_tune._metrics.constraints import parse_constraints
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.sample import SampleInfo
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.standard_errors import standard_errors
from asmiga_tune._metrics.uncertainty import Uncertainty, best_row


def simulate(truth, limits, rng, error=1.0, most_spare=0.5):
    """Measure each score, the first being the objective, with independent noise."""
    metrics = {name: Metric(name, True) for name in truth}
    constraints = parse_constraints(limits) if limits else ()
    spec = MetricSpec(metrics, tuple(truth)[:1], constraints, confidence=0.9)
    count = len(truth[spec.objectives[0]])
    means = {n: rng.normal(values, error) for n, values in truth.items()}
    return Uncertainty(
        spec,
        0.9,
        SampleInfo(10_000, 5, most_spare=most_spare),
        np.ones(count, bool),
        means,
        {n: rng.normal(values, error, (200, count)) for n, values in means.items()},
        {n: np.full(count, error) for n in truth},
    )


def test_a_single_candidate_gets_the_normal_quantile():
    found = simulate({"a": [0.0], "b": [5.0]}, "b >= 0", np.random.default_rng(0))
    assert found.margin() == pytest.approx(stats.norm.ppf(0.9), abs=0.15)
    (limit,) = found.tightened().constraints
    assert limit.bound == pytest.approx(found.margin())
    value, low, high = found.estimate(0, lambda columns, rows: 0)["a"]
    assert value == pytest.approx(found.means["a"][0], abs=0.2)
    assert high - low == pytest.approx(2 * stats.norm.ppf(0.95), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["b >= 0", "b >= 0 and c <= 0", "0 <= b <= 9"])
def test_limits_hold_where_a_bound_for_each_candidate_does_not(limits):
    rng = np.random.default_rng(0)
    steps = np.linspace(-4, 8, 60)
    truth = {"a": -20 * steps, "b": steps, "c": rng.normal(-2, 2, 60)}
    held = {"margin": [], "own bound": []}
    margins = []
    for _ in range(150):
        found = simulate(truth, limits, rng)
        margins.append(found.margin())
        clearance = found.clearance(found.spec.constraints)
        for name, margin in [("margin", found.margin()), ("own bound", 1.28)]:
            row = best_row(
                found.spec, "a", found.means, np.flatnonzero(clearance >= margin)
            )
            checks = [c.holds(truth[c.name][row]) for c in found.spec.constraints]
            held[name].append(all(checks))
    assert np.mean(held["margin"]) >= 0.85
    bonferroni = stats.norm.isf(0.1 / (len(steps) * len(found.spec.constraints)))
    assert np.mean(margins) < bonferroni
    assert np.mean(held["own bound"]) < np.mean(held["margin"]) - 0.05


def test_what_a_pick_has_to_spare_narrows_the_margin_by_at_most_that():
    steps = np.linspace(-4, 8, 60)
    truth = {"a": -20 * steps, "b": steps}
    old, new = (
        simulate(truth, "b >= 0", np.random.default_rng(0), most_spare=each).margin()
        for each in (0.0, 0.5)
    )
    assert old - 0.7 < new < old - 0.2


def test_the_luck_of_the_best_of_equal_candidates_is_removed():
    rng = np.random.default_rng(0)
    plain = []
    corrected = []
    for _ in range(40):
        found = simulate({"a": np.zeros(30)}, "", rng)
        rule = partial(best_row, found.spec, "a")
        plain.append(found.means["a"].max())
        corrected.append(found.estimate(found.means["a"].argmax(), rule)["a"].value)
    assert np.mean(plain) > 1.8
    assert abs(np.mean(corrected)) < 0.25


@pytest.mark.parametrize("between_fits", [0.0, 2.0])
def test_a_standard_error_includes_the_variance_between_fits(between_fits):
    rng = np.random.default_rng(0)
    # All candidates share the luck of a split, whose mean has a standard error of 1.
    values = rng.normal(0, np.sqrt(5), 5) + rng.normal(0, between_fits, (300, 1, 5))
    values += np.linspace(0, 100, 300)[:, None, None]
    terms = values[..., None] + rng.normal(0, np.sqrt(5), (5, 2000))
    errors = standard_errors(values, terms, np.arange(300))
    assert errors.mean() == pytest.approx(np.hypot(1, between_fits), rel=0.1)


@pytest.mark.parametrize(("n_splits", "between_fits"), [(5, 0.2), (100, 0.0)])
def test_the_size_of_a_resampled_split_does_not_hide_that_variance(
    n_splits, between_fits
):
    rng = np.random.default_rng(0)
    tests = np.arange(100).reshape(n_splits, -1)
    resamples = Resamples(list(tests), 100)
    splits = [resamples.of_split(k) for k in range(n_splits)]
    # Each row's score is noise, and that of a fit's rows is shifted as a whole.
    rows = rng.normal(0, 0.1, (60, *tests.shape)) + np.arange(5, 65)[:, None, None]
    rows += rng.normal(0, between_fits, (60, n_splits, 1))

    def terms_of(split, own):
        with np.errstate(invalid="ignore"):
            means = split.totals(own) / split.totals(np.ones(len(own)))
        return split.terms(means[0, 0], means[1:, 0])

    terms = np.array([[*map(terms_of, splits, each)] for each in rows])[:, None]
    values = rows.mean(axis=2)[:, None]
    errors = standard_errors(values, terms, np.arange(60), resamples.size_variance)
    assert np.median(errors) == pytest.approx(np.hypot(0.01, between_fits), rel=0.3)
