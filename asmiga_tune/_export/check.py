"""Compare what a file predicts with what the Python model does."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import BoolArray
from asmiga_tune._export.data import groups_of
from asmiga_tune._export.onnx.interface import as_labels
from asmiga_tune._sklearn_private import safe_indexing

Outputs = Mapping[str, np.ndarray]

# The method of the Python model that each output of a file stands for.
METHODS = {
    "label": "predict",
    "probabilities": "predict_proba",
    "scores": "decision_function",
    "values": "predict",
}
_PROBABILITY_TOLERANCE = 1e-4
# Other numbers may differ by a share of their standard deviation and of their size.
_SPREAD_TOLERANCE = 1e-3
_RELATIVE_TOLERANCE = 1e-5
# The share of rows that may flip beside a split or at a tie, and so many more.
_FLIPS_SHARE = 0.005
_FURTHER_FLIPS = 3
# Two probabilities or scores that are this close are a tie.
_TIE = 1e-6
# A row is beside a split if moving its numbers by this share changes the model.
_NUDGE = 1e-5
# A group of rows is wrong as a whole if several differ, and at least this share.
_GROUP_SHARE = 0.25


def python_outputs(model: Any, X: Any, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the model's outputs in the shapes of the file's."""
    outputs = {}
    for name in names:
        # A step with copy=False overwrites its input.
        output = getattr(model, METHODS[name])(copy.deepcopy(X))
        if name == "label":
            labels = as_labels(output)
            outputs[name] = labels.ravel() if labels.shape[1:] == (1,) else labels
        else:
            outputs[name] = np.asarray(output, float).reshape(len(output), -1)
    return outputs


def differing_rows(found: Outputs, expected: Outputs) -> BoolArray:
    """Tell in which rows a label differs, or a number beyond its tolerance."""
    differs = np.zeros(len(next(iter(expected.values()))), bool)
    for name, wanted in expected.items():
        if found[name].shape != wanted.shape:
            return np.ones_like(differs)
        if name == "label":
            differs |= found[name] != wanted
            continue
        tolerance = _PROBABILITY_TOLERANCE
        if name != "probabilities":
            spread = np.nan_to_num(np.nanstd(wanted, axis=0))
            tolerance = _SPREAD_TOLERANCE * spread
        agrees = np.isclose(found[name], wanted, _RELATIVE_TOLERANCE, tolerance, True)
        differs |= ~agrees.all(axis=1)
    return differs


def tied_rows(found: Outputs, expected: Outputs, threshold: float | None) -> BoolArray:
    """Tell where the numbers agree, and are so even that rounding decides the label."""
    names = [name for name in expected if name != "label"]
    if "label" not in expected or not names:
        return np.zeros(len(next(iter(expected.values()))), bool)
    numbers = expected[names[0]]
    if threshold is not None or numbers.shape[1] == 1:
        gap = abs(numbers[:, -1] - (threshold or 0))
    else:
        gap = np.ptp(np.sort(numbers)[:, -2:], axis=1)
    return (gap <= _TIE) & ~differing_rows(found, {names[0]: numbers})


def systematic_difference(
    model: Any, X: Any, expected: Outputs, differs: BoolArray, is_tied: BoolArray
) -> str | None:
    """Describe the differing rows, unless they are a few flips at splits or ties."""
    n_rows = len(differs)
    n_differing = int(differs.sum())
    if not n_differing:
        return None
    percent = f"{max(n_differing / n_rows, 0.0001):.2%}"
    share = f"{percent} of the rows checked ({n_differing} of {n_rows})"
    if n_differing >= n_rows / 2:
        return share
    if group := _worst_group(X, differs):
        return f"{share}, among them rows with {group}"
    if n_differing > _FLIPS_SHARE * n_rows + _FURTHER_FLIPS:
        return share
    untied = differs & ~is_tied
    if untied.any() and not _are_beside_splits(model, X, expected, untied):
        return share
    return None


def unexplained_rows(
    model: Any, X: Any, found: Outputs, expected: Outputs, threshold: float | None
) -> BoolArray:
    """Tell which rows differ, if any does so away from a tie and from a split."""
    differs = differing_rows(found, expected) & ~tied_rows(found, expected, threshold)
    for name in expected.keys() - {"label"}:
        # Beyond float32 or without a value, the model has no answer to match.
        differs &= np.isfinite(expected[name].astype(np.float32)).all(axis=1)
    if differs.any() and _are_beside_splits(model, X, expected, differs):
        return np.zeros_like(differs)
    return differs


def _worst_group(X: Any, differs: BoolArray) -> str:
    """Describe the category or missing value with the largest share of bad rows."""
    found = [((0.0, 0), "")]
    for groups in groups_of(X):
        sizes = np.bincount(groups.codes)
        counts = np.bincount(groups.codes[differs], minlength=len(sizes))
        for code in np.flatnonzero((counts > 1) & (counts >= _GROUP_SHARE * sizes)):
            if description := groups.description(int(code)):
                found.append(((counts[code] / sizes[code], counts[code]), description))
    return max(found)[1]


def _are_beside_splits(model: Any, X: Any, expected: Outputs, rows: BoolArray) -> bool:
    sample = safe_indexing(X, np.flatnonzero(rows))
    moves = np.zeros_like(rows)
    for share in (_NUDGE, -_NUDGE):
        try:
            outputs = python_outputs(model, _nudged(sample, share), list(expected))
        except Exception:
            # An encoder may refuse a changed number.
            return False
        nudged = {name: values.copy() for name, values in expected.items()}
        for name, values in nudged.items():
            values[rows] = outputs[name]
        moves |= differing_rows(nudged, expected)
    return bool(moves[rows].all())


def _nudged(X: Any, share: float) -> Any:
    """Move the fractions. Whole numbers are exact in the file, and may be codes."""

    def moved(values: Any) -> Any:
        return values * (1 + share * (values % 1 != 0))

    if sparse.issparse(X):
        X = X.astype(float)
        X.data = moved(X.data)
        return X
    if not hasattr(X, "columns"):
        return moved(np.asarray(X))
    names = [name for name in X.columns if np.asarray(X[name]).dtype.kind == "f"]
    if not hasattr(X, "iloc"):
        return X.with_columns([moved(X[name]) for name in names])
    X = X.copy()
    for name in names:
        if X[name].dtype.kind == "f":
            X[name] = moved(X[name])
    return X
