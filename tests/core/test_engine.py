import itertools
from collections import Counter

import numpy as np
import pytest

from asmiga_tune._core.engine import Engine

# No two sums of these are alike, so a child tells which parents it came from.
GENES = [1.0, 10.0, 100.0, 1000.0, 10_000.0]
POSITIONS = [0.0, 1.0, 2.0, 3.0, 10.0]  # The last member is the most isolated.
ORDERED = np.zeros(2, dtype=bool)


@pytest.fixture
def make_engine(make_settings):
    def make(**changes):
        quiet = {"mutation_probability": 0.0, "crossover_rate": 0.0}
        config = make_settings(min_archive_size=4, n_initial=5, **quiet | changes)
        bound = np.full(2, 1e5)
        engine = Engine(-bound, bound, 2, config, np.random.default_rng(0))
        for gene, position in zip(GENES, POSITIONS, strict=True):
            engine.archive.add(np.full(2, gene), np.array([position, -position]), 0.0)
        return engine

    return make


def one_by_one(engine, n_children):
    return np.array([engine.offspring() for _ in range(n_children)])


def as_a_brood(engine, n_children):
    return engine.brood(n_children, np.random.default_rng(1), ORDERED)


@pytest.mark.parametrize("breed", [one_by_one, as_a_brood])
@pytest.mark.parametrize("ratio", [0.0, 0.15, 1.0])
def test_de3_has_four_distinct_parents_and_favours_the_isolated(
    make_engine, breed, ratio
):
    families = {
        frozenset([p, a3 + 0.5 * (a1 - a2)]): (p, a1, a2, a3)
        for p, a1, a2, a3 in itertools.permutations(GENES, 4)
    }
    children = breed(make_engine(selection_ratio=ratio), 4000)
    counts = Counter(families[frozenset(child)] for child in children)
    isolated = sum(n for family, n in counts.items() if family[0] == GENES[-1])
    assert isolated / 4000 == pytest.approx(ratio + (1 - ratio) / 5, abs=0.025)
    assert len(counts) == (24 if ratio == 1 else 120)


def test_sbx_children_come_in_pairs_about_two_distinct_parents(make_engine):
    children = one_by_one(make_engine(crossover="sbx", selection_ratio=1.0), 600)
    sums = children[::2] + children[1::2]
    assert set(sums.round(3).ravel()) == {GENES[-1] + gene for gene in GENES[:-1]}
    assert np.isin(children, GENES).mean() == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("breed", [one_by_one, as_a_brood])
@pytest.mark.parametrize("index", [20.0, 100.0])
def test_mutation_has_the_rate_and_the_mean_step_asked_for(make_settings, breed, index):
    config = make_settings(n_initial=4, mutation_probability=0.25, mutation_index=index)
    engine = Engine(-np.ones(2), np.ones(2), 2, config, np.random.default_rng(0))
    for t in range(4):
        engine.archive.add(np.zeros(2), np.array([t, -t]), 0.0)
    steps = np.abs(breed(engine, 4000)) / 2
    assert (steps > 0).mean() == pytest.approx(0.25, abs=0.02)
    assert steps[steps > 0].mean() == pytest.approx(1 / (index + 2), rel=0.1)


@pytest.mark.parametrize("crossover", ["de", "sbx"])
def test_unordered_genes_are_copied_or_redrawn(make_engine, crossover):
    rng, unordered = np.random.default_rng(0), np.array([True, False])
    crossed = make_engine(crossover=crossover).brood(500, rng, unordered)
    assert set(crossed[:, 0]) == set(GENES)
    assert not set(crossed[:, 1]) <= set(GENES)

    engine = make_engine(crossover=crossover, mutation_probability=1.0)
    redrawn = engine.brood(4000, rng, unordered)[:, 0]
    quartiles = np.percentile(redrawn, [25, 50, 75])
    assert quartiles == pytest.approx([-5e4, 0, 5e4], abs=5e3)


def test_a_brood_takes_the_primary_parents_it_is_given(make_engine):
    primaries = np.array([[-7.0, -7.0]])
    children = make_engine().brood(50, np.random.default_rng(0), ORDERED, primaries)
    assert ((children == -7).sum(axis=1) == 1).all()
