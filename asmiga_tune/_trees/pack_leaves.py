"""The leaves of an ensemble, and the groups of trees that store them alike.

Leaves that are whole numbers are stored less their tree's least, as multiples of their
group's `step`, in its `width`. Other leaves are floats in `value`, and `leaf` then has
each one's row there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asmiga_tune._trees.ensemble import Precision
from asmiga_tune._trees.pack_fields import (
    EXACT,
    Field,
    Fields,
    Packed,
    bit_lengths,
    floats,
    n_bits,
    plain,
    varying,
    whole,
)


class Leaves(NamedTuple):
    """A row of `values` for each leaf, tree by tree, and each tree's count of them."""

    values: np.ndarray
    counts: np.ndarray


class Grouping(NamedTuple):
    """One way to store the leaves.

    `group` has a number for each tree, and `offsets` what is taken from its leaves.
    `header` has the arrays by group, and `body` those by leaf, tree by tree.
    """

    group: np.ndarray
    offsets: np.ndarray
    header: Fields
    body: Fields

    def in_order(self, order: np.ndarray, n_values: int) -> Fields:
        """Return the body with the leaves in another order."""
        body = dict(self.body)
        if "leaf" in body and body["leaf"].code.kind != "position":
            body["leaf"] = whole(body["leaf"].bits[order])
            return body
        name = "value" if "value" in body else "multiple"
        code, bits, widths = body[name]
        positions = (order[:, None] * n_values + np.arange(n_values)).ravel()
        widths = None if widths is None else widths[positions]
        body[name] = Field(code, bits[positions], widths)
        return body


def smallest_grouping(
    leaves: Leaves, targets: np.ndarray, depths: np.ndarray | None, precision: Precision
) -> Grouping:
    """Choose how to store the leaves. Symmetric trees give their `depths`."""
    values, counts = leaves

    def grouped(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, Fields]:
        """Return each tree's group, a tree of each group, and the groups' arrays."""
        joined = targets
        for key in keys if depths is None else (depths, *keys):
            joined = joined * (key.max(initial=0) + 1) + key
        _, first, group = np.unique(joined, return_index=True, return_inverse=True)
        header = {"n_trees": whole(np.bincount(group)), "target": whole(targets[first])}
        if depths is None:
            header["n_splits"] = whole(np.bincount(group, counts - 1))
        else:
            header["depth"] = whole(depths[first])
        return group, first, header

    def as_multiples() -> Iterator[Grouping]:
        starts = np.cumsum(counts) - counts
        offsets = np.minimum.reduceat(values, starts)
        rests = values - np.repeat(offsets, counts, axis=0)
        ranges = np.maximum.reduceat(rests, starts).max(axis=1)
        # Whole sums are exact in float32.
        if np.bincount(targets, ranges).max() >= EXACT:
            return
        rests = rests.astype(np.int64)
        steps = np.maximum(np.gcd.reduce(np.gcd.reduceat(rests, starts), axis=1), 1)
        ranges = ranges.astype(np.int64)
        for keys in ((), (steps,), (steps, bit_lengths(ranges // steps))):
            group, first, header = grouped(*keys)
            step = steps[first]
            np.gcd.at(step, group, steps)
            largest = np.zeros_like(step)
            np.maximum.at(largest, group, ranges)
            width = bit_lengths(largest // step)
            header |= {"step": whole(step), "width": whole(width)}
            sizes = counts * values.shape[1]
            multiples = rests.ravel() // np.repeat(step[group], sizes)
            body = {"multiple": varying(multiples, np.repeat(width[group], sizes))}
            yield Grouping(group, offsets, header, body)

    def as_floats() -> Iterator[Grouping]:
        group, _, header = grouped()
        offsets = np.zeros((len(counts), values.shape[1]))
        rows = np.ascontiguousarray(values, precision)
        body = {"leaf": whole(np.arange(len(rows))), "value": plain(rows)}
        yield Grouping(group, offsets, header, body)
        keys = rows.view(f"V{rows.strides[0]}" if rows.shape[1] > 1 else precision)
        table, numbers = np.unique(keys.ravel(), return_inverse=True)
        if len(table) < len(rows):
            body = {"leaf": whole(numbers), "value": floats(table.view(precision))}
            yield Grouping(group, offsets, header, body)

    choices: list[Grouping] = []
    if len(values) and (values == np.rint(values)).all():
        choices += as_multiples()
    # A vector of votes, with one 1, is shorter as a row of a table.
    if not choices or (values.shape[1] > 1 and np.ptp(values) == 1):
        choices += as_floats()
    return min(choices, key=lambda choice: n_bits(choice.header | choice.body))


def unpack_leaves(packed: Packed, counts: np.ndarray, n_values: int) -> np.ndarray:
    """Return a row for each leaf, given how many leaves each group has."""
    if "value" in packed.codes:
        return packed["value"].reshape(-1, n_values)[packed["leaf"]]
    multiples = packed.read("multiple", np.repeat(packed["width"], counts * n_values))
    return multiples.reshape(-1, n_values) * np.repeat(packed["step"], counts)[:, None]
