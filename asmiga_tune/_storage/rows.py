"""How folds, candidates and results are written in format version 1.

Every field is named here, so that a change to a class cannot change the format.
"""

import json
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from asmiga_tune._results.trial import FoldResult, Scores, TrialState
from asmiga_tune._space.space import Params, Point

_OUTCOMES = {state: state.value for state in TrialState} | {TrialState.FAILED: "raised"}
_STATES = {outcome: state for state, outcome in _OUTCOMES.items()}


def checksum(*fields: object) -> int:
    """Return a row's CRC-32. SQLite checks a file's structure, but not its values."""
    return zlib.crc32("\n".join(map(str, fields)).encode())


def verified(row: Sequence[Any]) -> Sequence[Any]:
    """Return a row without the checksum at its end, or raise if it does not match."""
    if checksum(*row[:-1]) != row[-1]:
        raise ValueError("it is damaged")
    return row[:-1]


def pack_indices(indices: np.ndarray) -> bytes:
    """Write the rows of one side of a fold."""
    # Steps between row numbers are mostly 1, and so compress to almost nothing.
    return zlib.compress(np.diff(indices, prepend=0).astype("<i8").tobytes())


def unpack_indices(blob: bytes) -> np.ndarray:
    """Read what `pack_indices` wrote."""
    return np.frombuffer(zlib.decompress(blob), dtype="<i8").cumsum()


def pack_point(point: Point) -> tuple[str, str]:
    """Write a candidate's codes, which identify it, and its vector."""
    codes = [int(point.branch), *map(float, point.codes)]
    return json.dumps(codes), json.dumps(point.vector.tolist())


def unpack_point(codes: str, vector: str) -> Point:
    """Read what `pack_point` wrote."""
    branch, *values = json.loads(codes)
    return Point(np.array(json.loads(vector)), branch, tuple(values))


def describe(params: Params) -> str:
    """Write parameters for people who query the file. They are never read back."""
    return json.dumps({name: _plain(value) for name, value in params.items()})


def pack_result(result: FoldResult) -> str:
    """Write one fit's result as strict JSON."""
    return json.dumps(
        {
            "outcome": _OUTCOMES[result.state],
            "fit_time": result.fit_time,
            "score_time": result.score_time,
            "error": result.error,
            "test": _pack_scores(result.test),
            "train": _pack_scores(result.train),
        }
    )


def unpack_result(text: str) -> FoldResult:
    """Read what `pack_result` wrote."""
    fields = json.loads(text)
    return FoldResult(
        state=_STATES[fields["outcome"]],
        fit_time=fields["fit_time"],
        score_time=fields["score_time"],
        error=fields["error"],
        test=_unpack_scores(fields["test"]),
        train=_unpack_scores(fields["train"]),
    )


def _pack_scores(scores: Scores) -> dict[str, object]:
    values = {name: _plain(float(value)) for name, value in scores.values.items()}
    return {"values": values, "errors": scores.errors, "keys": scores.keys}


def _unpack_scores(fields: dict[str, Any]) -> Scores:
    values = {name: float(value) for name, value in fields["values"].items()}
    return Scores(values=values, errors=fields["errors"], keys=fields["keys"])


def _plain(value: object) -> object:
    """Return a value that JSON has, or else text, such as "nan"."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if isinstance(value, str | int | None) else repr(value)
