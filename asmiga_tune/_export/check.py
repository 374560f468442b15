"""Compare what a file predicts with what the Python model does, for either format."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from asmiga_tune._checks import BoolArray, n_rows
from asmiga_tune._export.column_names import in_fitted_order
from asmiga_tune._export.data import groups_of
from asmiga_tune._export.inputs import as_labels, is_frame
from asmiga_tune._export.probes import Outputs, Probe, probes
from asmiga_tune._export.program import (
    Model,
    Program,
    StepError,
    Thresholded,
    described,
)
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._trees.ensemble import Ensemble

# Runs a file on some rows like X.
Runner = Callable[[Any], Outputs]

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
# A file is run on so many rows at once, or on fewer if they would have more cells.
_BATCH_ROWS = 2000
_BATCH_CELLS = 2**22
# A foreign step may hold a distance to each training row, for each row of a batch.
_FOREIGN_BATCH_ROWS = 200


class RunError(Exception):
    """A runner's file fails. The message says how, as in "ONNX Runtime fails with"."""


class Fault(NamedTuple):
    """How a file differs from its model, and the rows in which it does."""

    description: str
    rows: Any


@contextmanager
def exporting(target: str) -> Iterator[None]:
    """Turn a `StepError` into the user's error. `target` names the format."""
    # Converters warn of their own deprecations, and steps of rows without names.
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except StepError as error:
            message = f"Cannot export to {target}: {error}"
            raise ValueError(message) from error.__cause__


class Check:
    """What a model predicts for rows of X and for probes, to be compared with files.

    `names` are the outputs that a file must have. The quick check makes fewer probes,
    and none unless `is_probed`.
    """

    def __init__(
        self,
        model: Any,
        program: Program,
        X: Any,
        is_quick: bool = False,
        is_probed: bool = True,
    ) -> None:
        self.model = model
        self.program = program
        self.X = X
        self._is_quick = is_quick
        self._is_probed = is_probed
        self.names = ["values"]
        if is_classifier(model):
            kinds = ("probabilities", "scores")
            numbers = [name for name in kinds if hasattr(model, METHODS[name])]
            self.names = ["label", *numbers[:1]]
        self.expected = self._predict(X)
        if "label" in self.names and self.expected["label"].ndim > 1:
            raise StepError(
                f"{described(model)} predicts several labels for a row. Export one "
                "classifier for each."
            )

    def fault(self, run: Runner) -> Fault | None:
        """Return the first difference that rounding does not explain, if any."""
        with warnings.catch_warnings(action="ignore"):
            fault = self._fault_on_rows(run)
            for probe in () if fault else self._probes:
                fault = fault or self._fault_on_probe(run, probe)
            return fault

    @cached_property
    def _probes(self) -> list[Probe]:
        if not self._is_probed:
            return []
        return list(probes(self._predict, self.program, self.X, self._is_quick))

    def _predict(self, X: Any) -> dict[str, np.ndarray]:
        """Return the model's outputs in the shapes of a file's."""
        X = in_fitted_order(self.model, X)
        outputs = {}
        for name in self.names:
            # A step with copy=False overwrites its input.
            output = getattr(self.model, METHODS[name])(copy.deepcopy(X))
            if name == "label":
                labels = as_labels(output)
                outputs[name] = labels.ravel() if labels.shape[1:] == (1,) else labels
            else:
                outputs[name] = np.asarray(output, float).reshape(len(output), -1)
        return outputs

    def _run(self, run: Runner, X: Any) -> Outputs:
        most = _FOREIGN_BATCH_ROWS if self.program.foreign() else _BATCH_ROWS
        size = int(np.clip(_BATCH_CELLS // self.program.n_columns, 1, most))
        if n_rows(X) <= size:
            return run(X)
        batches = np.split(np.arange(n_rows(X)), range(size, n_rows(X), size))
        parts = [run(safe_indexing(X, rows)) for rows in batches]
        return {k: np.concatenate([part[k] for part in parts]) for k in self.names}

    def _fault_on_rows(self, run: Runner) -> Fault | None:
        X = self.X
        try:
            found = self._run(run, X)
        except RunError as error:
            return Fault(f"all rows: {error}", X)
        differs = differing_rows(found, self.expected)
        if not differs.any():
            return None
        percent = f"{max(differs.mean(), 0.0001):.2%}"
        share = f"{percent} of the rows checked ({differs.sum()} of {len(differs)})"
        if differs.mean() < 0.5 and (group := _worst_group(X, differs)):
            share = f"{share}, among them rows with {group}"
        elif _are_few(differs):
            untied = differs & ~self._tied_rows(found, self.expected)
            if self._are_beside_splits(X, self.expected, untied):
                return None
        return Fault(share, safe_indexing(X, np.flatnonzero(differs)))

    def _fault_on_probe(self, run: Runner, probe: Probe) -> Fault | None:
        X = probe.X
        expected = probe.expected
        kind = f"rows with {probe.description}, which the model takes"
        try:
            found = self._run(run, X)
        except RunError as error:
            return Fault(f"{kind}: {error}", X)
        differs = differing_rows(found, expected) & ~self._tied_rows(found, expected)
        for name in expected.keys() - {"label"}:
            # Beyond float32 or without a value, the model has no answer to match.
            differs &= np.isfinite(expected[name].astype(np.float32)).all(axis=1)
        may_flip = _are_few(differs) or not probe.is_at_thresholds
        if may_flip and self._are_beside_splits(X, expected, differs):
            return None
        rows = safe_indexing(X, np.flatnonzero(differs))
        return Fault(f"{differs.mean():.1%} of {kind}", rows)

    def _tied_rows(self, found: Outputs, expected: Outputs) -> BoolArray:
        """Tell where the numbers agree, and are so even that rounding decides."""
        name = self.names[-1]
        numbers = expected[name]
        if len(self.names) == 1:
            return np.zeros(len(numbers), bool)
        threshold = _threshold(self.program)
        if threshold is not None or numbers.shape[1] == 1:
            gap = abs(numbers[:, -1] - (threshold or 0))
        else:
            gap = np.ptp(np.sort(numbers)[:, -2:], axis=1)
        return (gap <= _TIE) & ~differing_rows(found, {name: numbers})

    def _are_beside_splits(self, X: Any, expected: Outputs, rows: BoolArray) -> bool:
        if not rows.any():
            return True
        sample = safe_indexing(X, np.flatnonzero(rows))
        moves = np.zeros_like(rows)
        for share in (_NUDGE, -_NUDGE):
            try:
                outputs = self._predict(_nudged(sample, share))
            except Exception:
                # An encoder may refuse a changed number.
                return False
            nudged = {name: values.copy() for name, values in expected.items()}
            for name, values in nudged.items():
                values[rows] = outputs[name]
            moves |= differing_rows(nudged, expected)
        return bool(moves[rows].all())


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


def _are_few(differs: BoolArray) -> bool:
    most = _FLIPS_SHARE * len(differs) + _FURTHER_FLIPS
    return bool(differs.sum() <= most and differs.mean() < 0.5)


def _threshold(program: Program) -> float | None:
    """Return where the label changes, in the last column of the numbers."""
    last = program.predictor
    if isinstance(last, Thresholded):
        middle = 0.5 if last.response == "probabilities" else 0
        return last.threshold if last.positive else 2 * middle - last.threshold
    if isinstance(last, Model) and isinstance(last.record, Ensemble):
        return None if last.record.threshold == 0.5 else last.record.threshold
    return None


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


def _nudged(X: Any, share: float) -> Any:
    """Move the fractions. Whole numbers are exact in the file, and may be codes."""

    def moved(values: Any) -> Any:
        return values * (1 + share * (values % 1 != 0))

    if sparse.issparse(X):
        X = X.astype(float)
        X.data = moved(X.data)
        return X
    if not is_frame(X):
        return moved(np.asarray(X))
    names = [name for name in X.columns if np.asarray(X[name]).dtype.kind == "f"]
    if not hasattr(X, "iloc"):
        return X.with_columns([moved(X[name]) for name in names])
    X = X.copy()
    for name in names:
        if X[name].dtype.kind == "f":
            X[name] = moved(X[name])
    return X
