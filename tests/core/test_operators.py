import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asmiga_tune._core import operators

LOWER, UPPER = np.array([-2.0, 0.0, 10.0]), np.array([3.0, 0.1, 500.0])


def textbook_sbx(a, b, u, index, low, high):
    y1, y2 = sorted((a, b))

    def spread(beta):
        alpha = 2 - beta ** -(index + 1)
        base = u * alpha if u <= 1 / alpha else 1 / (2 - u * alpha)
        return base ** (1 / (index + 1))

    return (
        (y1 + y2 - spread(1 + 2 * (y1 - low) / (y2 - y1)) * (y2 - y1)) / 2,
        (y1 + y2 + spread(1 + 2 * (high - y2) / (y2 - y1)) * (y2 - y1)) / 2,
    )


def textbook_mutation(x, u, index, low, high):
    power, width = index + 1, high - low
    if u < 0.5:
        base = 2 * u + (1 - 2 * u) * (1 - (x - low) / width) ** power
        return x + (base ** (1 / power) - 1) * width
    base = 2 * (1 - u) + 2 * (u - 0.5) * (1 - (high - x) / width) ** power
    return x + (1 - base ** (1 / power)) * width


def test_de3_is_equation_2_clipped_to_the_bounds():
    primary, first, second, base = np.array(
        [[1.0, 1, 1, 1], [6, 6, 9, 0], [2, 2, 0, 9], [3, 3, 8, 2]]
    )
    mask = np.array([False, True, True, True])
    bounds = np.zeros(4), np.full(4, 10.0)
    child = operators.de3(primary, first, second, base, mask, 0.5, *bounds)
    assert child.tolist() == [1, 5, 10, 0]


@pytest.mark.parametrize("rate", [0.0, 0.1, 0.9])
def test_de3_replaces_one_gene_and_the_others_at_the_rate(rate):
    masks = operators.de3_masks(20_000, 5, rate, np.random.default_rng(0))
    assert masks.any(axis=1).all()
    assert_allclose(masks.mean(axis=0), 1 / 5 + 4 / 5 * rate, atol=0.015)


@pytest.mark.parametrize("index", [0, 2, 20])
def test_sbx_matches_the_textbook_gene_by_gene(index):
    rng = np.random.default_rng(0)
    mothers, fathers = rng.uniform(LOWER, UPPER, (2, 100, 3))
    uniforms = rng.random((3, 100, 3))
    children = np.array(operators.sbx(mothers, fathers, uniforms, index, LOWER, UPPER))
    for i, j in np.ndindex(100, 3):
        cross, u, swap = uniforms[:, i, j]
        expected = mothers[i, j], fathers[i, j]
        if cross < 0.5:
            expected = textbook_sbx(*expected, u, index, LOWER[j], UPPER[j])
            expected = expected[::-1] if swap < 0.5 else expected
        assert children[:, i, j] == pytest.approx(expected)


@pytest.mark.parametrize("index", [0, 5, 20])
def test_mutation_matches_the_textbook(index):
    for x, u in np.random.default_rng(0).random((200, 2)):
        x = 5 * x - 2
        move = (-2, -5, 2 * u) if u < 0.5 else (3, 5, 2 * (1 - u))
        expected = textbook_mutation(x, u, index, -2, 3)
        assert operators.mutate(x, *move, index) == pytest.approx(expected)


def test_mutations_hit_free_genes_at_the_rate_and_go_both_ways():
    lower, upper = np.array([0.0, 1.0, -4.0]), np.array([2.0, 1.0, 4.0])
    _, gene, bound, reach, uniform = operators.draw_mutations(
        20_000, 0.3, lower, upper, np.random.default_rng(0)
    )
    assert_allclose(np.bincount(gene) / 20_000, [0.3, 0, 0.3], atol=0.015)
    moves = set(zip(gene, bound, reach, strict=True))
    assert moves == {(0, 0, -2), (0, 2, 2), (2, -4, -8), (2, 4, 8)}
    assert [(reach > 0).mean(), uniform.mean()] == pytest.approx([0.5, 0.5], abs=0.02)


unit = st.floats(0, 1, exclude_max=True)


@settings(deadline=None, derandomize=True)
@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), unit, unit, unit, st.floats(0, 100))
def test_sbx_stays_within_the_bounds(low, width, a, b, u, index):
    lower, upper = np.array([low]), np.array([low + width])
    mother, father = lower + a * width, lower + b * width
    uniforms = np.array([[0.0], [u], [0.0]])
    for child in operators.sbx(mother, father, uniforms, index, lower, upper):
        assert lower <= child <= upper
