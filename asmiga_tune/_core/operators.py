"""DE-3, SBX and polynomial mutation: section III-D of the paper.

The operators take their random numbers as arguments, so that callers can draw them
in blocks. Each works on one child or on a batch of them.
"""

from typing import TypeVar

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray

Genes = TypeVar("Genes", float, FloatArray)


def de3_masks(
    n_children: int, n_variables: int, rate: float, rng: np.random.Generator
) -> BoolArray:
    """Draw the genes that DE-3 replaces: each at `rate`, and at least one."""
    masks = rng.random((n_children, n_variables)) < rate
    masks[np.arange(n_children), rng.integers(n_variables, size=n_children)] = True
    return masks


def de3(
    primary: FloatArray,
    first: FloatArray,
    second: FloatArray,
    base: FloatArray,
    mask: BoolArray,
    weight: float | FloatArray,
    lower: FloatArray,
    upper: FloatArray,
) -> FloatArray:
    """Apply the paper's equation 2, and clip the child to the bounds."""
    child = np.where(mask, base + weight * (first - second), primary)
    return np.minimum(np.maximum(child, lower), upper)


def de3_by_gene(
    X: FloatArray,
    parents: list[int],
    genes: list[int],
    weight: float,
    bounds: list[tuple[float, float]],
) -> FloatArray:
    """Return one child of `de3`, from rows of `X`. This is faster for a few genes."""
    primary, first, second, base = parents
    child = X[primary].copy()
    value = X.item
    for gene in genes:
        moved = value(base, gene) + weight * (value(first, gene) - value(second, gene))
        low, high = bounds[gene]
        child[gene] = low if moved < low else high if moved > high else moved
    return child


def sbx(
    mother: FloatArray,
    father: FloatArray,
    uniforms: FloatArray,
    index: float,
    lower: FloatArray,
    upper: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Apply bounded simulated binary crossover, and return both children.

    `uniforms` stacks three arrays shaped like a parent. They decide whether a gene
    is crossed, how far it spreads, and which child gets which value.
    """
    low = np.minimum(mother, father)
    high = np.maximum(mother, father)
    gap = high - low
    crossed = (uniforms[0] < 0.5) & (gap > 1e-14 * (upper - lower))
    room = np.array([low - lower, upper - high]) / np.where(crossed, gap, 1.0)
    mass = uniforms[1] * (2 - (1 + 2 * room) ** -(index + 1))
    spread = np.where(mass <= 1, mass, 1 / (2 - mass)) ** (1 / (index + 1))
    middle = (low + high) / 2
    below = np.maximum(middle - spread[0] * gap / 2, lower)
    above = np.minimum(middle + spread[1] * gap / 2, upper)
    swapped = uniforms[2] < 0.5
    return (
        np.where(crossed, np.where(swapped, above, below), mother),
        np.where(crossed, np.where(swapped, below, above), father),
    )


def draw_mutations(
    n_children: int,
    probability: float,
    lower: FloatArray,
    upper: FloatArray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    """Draw which genes mutate, and the arguments of `mutate` for each.

    Returns one entry per mutation in each of: child, gene, bound, reach, uniform.
    """
    hit = rng.random((n_children, len(lower))) < probability
    child, gene = (hit & (upper > lower)).nonzero()
    downward = rng.random(len(gene)) < 0.5
    bound = np.where(downward, lower[gene], upper[gene])
    reach = np.where(downward, -1.0, 1.0) * (upper - lower)[gene]
    return child, gene, bound, reach, rng.random(len(gene))


def mutate(x: Genes, bound: Genes, reach: Genes, uniform: Genes, index: float) -> Genes:
    """Apply bounded polynomial mutation, moving `x` toward `bound`.

    `reach` is the variable's range, with the sign of the move.
    """
    room = (bound - x) / reach
    mass = uniform + (1 - uniform) * (1 - room) ** (index + 1)
    step = 1 - mass ** (1 / (index + 1))
    # Measured back from the bound, so that rounding cannot carry x across it.
    return bound - abs(room - step) * reach
