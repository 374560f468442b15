"""The nested products from which DTLZ and WFG both build their fronts."""

from collections.abc import Iterable

from asmiga_tune._checks import FloatArray


def nested_products(
    scale: FloatArray | float, factors: Iterable[tuple[FloatArray, FloatArray]]
) -> list[FloatArray]:
    """Split `scale` between objectives, as angles split a radius between axes.

    Each pair holds the factor that is passed on and the factor that ends a product.
    Two pairs (a1, b1) and (a2, b2) give ``scale * [a1 * a2, a1 * b2, b1]``.
    """
    products = []
    for passed_on, ending in factors:
        products.append(scale * ending)
        scale = remainder = scale * passed_on
    return [remainder, *reversed(products)]
