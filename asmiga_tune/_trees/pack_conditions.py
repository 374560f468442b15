"""The conditions of an ensemble's splits, and how its inputs are read.

A split has the number of its `condition`. That has a `threshold`, or if it is beyond
the thresholds a set: the bits of `member` from one `set_start` to the next. It also
has a direction, `missing_right`, and a `feature`, unless each split has its own.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack_fields import (
    Fields,
    Packed,
    flags,
    floats,
    n_bits,
    plain,
    whole,
)


class Splits(NamedTuple):
    """Arrays by split. `in_set` is a position in `sets`, or -1 for a threshold."""

    feature: np.ndarray
    threshold: np.ndarray
    missing_right: np.ndarray
    in_set: np.ndarray
    sets: Sequence[np.ndarray]

    def at(self, positions: np.ndarray) -> "Splits":
        """Take some of the splits."""
        feature, threshold, missing_right, in_set = (a[positions] for a in self[:4])
        return Splits(feature, threshold, missing_right, in_set, self.sets)


def condition_fields(splits: Splits, is_quick: bool) -> Fields:
    """Share as much between splits as pays.

    With `is_quick`, thresholds are plain floats, which are quicker to read.
    """
    store = plain if is_quick else floats
    has_set = splits.in_set >= 0
    # In this order, the conditions that send missing values right are neighbours.
    section = np.where(has_set, 3 - splits.missing_right, splits.missing_right)
    values = np.where(has_set, splits.in_set, splits.threshold)
    tests = section * len(values) + np.unique(values, return_inverse=True)[1]
    pairs = tests * (splits.feature.max(initial=0) + 1) + splits.feature

    def shared(keys: np.ndarray, has_feature: bool) -> Fields:
        distinct, numbers = np.unique(keys, return_inverse=True)
        examples = np.empty(len(distinct), np.intp)
        examples[numbers] = np.arange(len(keys))
        return laid_out(splits.at(examples), numbers, has_feature)

    def laid_out(table: Splits, numbers: np.ndarray, has_feature: bool) -> Fields:
        sets = [table.sets[k] for k in table.in_set[table.in_set >= 0]]
        feature = table.feature if has_feature else splits.feature
        return {
            "condition": whole(numbers),
            "feature" if has_feature else "split_feature": whole(feature),
            "threshold": store(table.threshold[table.in_set < 0]),
            "missing_right": flags(table.missing_right),
            **_set_fields(sets),
        }

    choices = [shared(tests, has_feature=False)]
    if not is_quick:
        choices.append(shared(pairs, has_feature=True))
    if not has_set.any():
        choices.append(laid_out(splits, np.arange(len(values)), has_feature=False))
    return min(choices, key=n_bits)


def unpack_conditions(packed: Packed) -> Splits:
    """Undo `condition_fields`."""
    numbers = packed["condition"]
    thresholds = packed["threshold"]
    sets = []
    if "member" in packed.codes:
        masks = np.split(packed["member"], packed["set_start"][1:-1])
        sets = [np.flatnonzero(mask) for mask in masks]
    is_shared = "feature" in packed.codes
    return Splits(
        packed["feature"][numbers] if is_shared else packed["split_feature"],
        np.pad(thresholds, (0, len(sets)))[numbers],
        packed["missing_right"][numbers].astype(bool),
        np.maximum(numbers - len(thresholds), -1),
        sets,
    )


def are_numbers(categories: Sequence[Any]) -> bool:
    """Tell categories that an input holds as they are from those that are text."""
    known = [each for each in categories if each is not None]
    return bool(known) and all(isinstance(each, Real | np.bool_) for each in known)


def input_fields(ensemble: Ensemble) -> Fields:
    """Store the categories that are numbers, and the numbers that count as missing.

    A feature's `category` values run from its `category_start` to the next. Each
    `blank` has a flag in `is_blanked` for each feature.
    """
    fields = {}
    lists = {k: each for k, each in ensemble.categories.items() if are_numbers(each)}
    if lists:
        ordered = [lists.get(k, ()) for k in range(ensemble.n_features)]
        fields["category_start"] = whole(np.cumsum([0, *map(len, ordered)]))
        fields["category"] = floats(np.array([v for e in ordered for v in e], float))
    if ensemble.missing:
        features = np.arange(ensemble.n_features)
        masks = [np.isin(features, each) for each in ensemble.missing.values()]
        fields["blank"] = floats(list(ensemble.missing))
        fields["is_blanked"] = flags(np.concatenate(masks))
    return fields


def stored_categories(packed: Packed) -> Mapping[int, np.ndarray]:
    """Decode the categories that are numbers. NaN stands for a missing value."""
    if "category" not in packed.codes:
        return {}
    lists = np.split(packed["category"], packed["category_start"][1:-1])
    return {feature: each for feature, each in enumerate(lists) if len(each)}


def stored_missing(packed: Packed) -> Mapping[float, list[int]]:
    """Decode the numbers that count as missing, with their features."""
    if "blank" not in packed.codes:
        return {}
    blanks = packed["blank"].tolist()
    masks = packed["is_blanked"].reshape(len(blanks), -1)
    return {v: np.flatnonzero(m).tolist() for v, m in zip(blanks, masks, strict=True)}


def _set_fields(sets: Sequence[np.ndarray]) -> Fields:
    if not sets:
        return {}
    starts = np.cumsum([0, *(each[-1] + 1 if len(each) else 0 for each in sets)])
    is_member = np.zeros(starts[-1], bool)
    is_member[np.concatenate(sets) + np.repeat(starts[:-1], [*map(len, sets)])] = True
    return {"set_start": whole(starts), "member": whole(is_member)}
