"""How folds, points, results and metrics are written.

Every field is named here, so that a change to a class cannot change the format.
"""

import base64
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import Changes, Evaluation, Scores, TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._space.space import Point

_OUTCOMES = {state: state.value for state in TrialState} | {TrialState.FAILED: "raised"}
_CONSTRAINT_FIELDS = ("name", "bound", "upper", "strict", "text", "unit")
_STATES = {outcome: state for state, outcome in _OUTCOMES.items()}
# Shared by all the stored results that have no training scores.
_NO_SCORES = Scores()


def checksum(*fields: object) -> int:
    """Return a row's CRC-32. SQLite checks a file's structure, but not its values."""
    return zlib.crc32("\n".join(map(str, fields)).encode())


def verified(row: Sequence[Any]) -> Sequence[Any]:
    """Return a row without the checksum at its end, or raise if it does not match."""
    if checksum(*row[:-1]) != row[-1]:
        raise ValueError("it is damaged")
    return row[:-1]


def parsed_results(rows: Sequence[Any]) -> list[dict[str, Any]]:
    """Verify and parse rows of `results`. It is several times faster to do many."""
    return json.loads(f"[{','.join([verified(row)[2] for row in rows])}]")


def pack_indices(indices: np.ndarray) -> bytes:
    """Write the rows of one side of a fold."""
    # Steps between row numbers are mostly 1, and so compress to almost nothing.
    return zlib.compress(np.diff(indices, prepend=0).astype("<i8").tobytes())


def unpack_indices(blob: bytes) -> np.ndarray:
    """Read what `pack_indices` wrote."""
    return np.frombuffer(zlib.decompress(blob), dtype="<i8").cumsum()


def pack_point(point: Point, n_resources: int | None) -> tuple[str, str]:
    """Write a trial's codes and training rows, which identify it, and its vector."""
    codes = [int(point.branch), *map(float, point.codes)]
    identity = codes if n_resources is None else [codes, int(n_resources)]
    return json.dumps(identity), json.dumps(point.vector.tolist())


def unpack_point(identity: str, vector: str) -> tuple[Point, int | None]:
    """Read what `pack_point` wrote."""
    parsed = json.loads(identity)
    codes, n_resources = parsed if isinstance(parsed[0], list) else (parsed, None)
    return Point(np.array(json.loads(vector)), codes[0], tuple(codes[1:])), n_resources


def pack_changes(changes: Changes) -> dict[str, Any]:
    """Return changed parameters as JSON has them."""
    return {name: np.asarray(value).item() for name, value in changes}


def pack_result(result: Evaluation, finished_at: float, place: int) -> str:
    """Write an evaluation as strict JSON, leaving out what is empty.

    `place` is its position among the evaluations of its trial.
    """
    fields = {
        "outcome": _OUTCOMES[result.state],
        "fit_time": pack_number(result.fit_time),
        "score_time": result.score_time,
        "seconds": result.seconds,
        "finished_at": pack_number(finished_at),
        "error": result.error,
        "test": _pack_scores(result.test),
        "train": _pack_scores(result.train),
        "n_resources": result.n_resources and int(result.n_resources),
        "place": place if result.is_derived else None,
        # A derived candidate has its own row, with its parameters.
        "changes": {} if result.is_derived else pack_changes(result.changes),
    }
    return json.dumps({k: v for k, v in fields.items() if v not in ("", {}, None)})


def unpack_result(
    fields: dict[str, Any], split: int, derived: Changes | None
) -> tuple[Evaluation, float]:
    """Read the parsed JSON of `pack_result`, given a derived candidate's changes."""
    result = Evaluation(
        split,
        _STATES[fields["outcome"]],
        float(fields["fit_time"]),
        fields["score_time"],
        fields.get("error", ""),
        _unpack_scores(fields.get("test")),
        _unpack_scores(fields.get("train")),
        fields.get("seconds", 0.0),
        fields.get("n_resources"),
        derived or tuple(fields.get("changes", {}).items()),
        derived is not None,
    )
    return result, float(fields.get("finished_at", math.nan))


def pack_spec(spec: MetricSpec) -> dict[str, Any]:
    """Write the metrics, the objectives, the constraints and the parameters' names."""
    return {
        "metrics": [
            {
                "name": metric.name,
                "direction": "maximize" if metric.greater_is_better else "minimize",
                "log": bool(metric.log),
                "unit": metric.unit,
                "negated": metric.negated,
                "noun": metric.noun,
            }
            for metric in spec.metrics.values()
        ],
        "objectives": list(spec.objectives),
        "constraints": [
            {name: getattr(constraint, name) for name in _CONSTRAINT_FIELDS}
            for constraint in spec.constraints
        ],
        "parameters": list(spec.parameters),
    } | ({} if spec.confidence is None else {"confidence": spec.confidence})


def unpack_spec(fields: dict[str, Any]) -> MetricSpec:
    """Read what `pack_spec` wrote."""
    metrics = [
        Metric(
            m["name"],
            m["direction"] == "maximize",
            m["log"],
            m["unit"],
            m["negated"],
            m.get("noun", ""),
        )
        for m in fields["metrics"]
    ]
    constraints = [
        Constraint(**{name: constraint[name] for name in _CONSTRAINT_FIELDS})
        for constraint in fields["constraints"]
    ]
    return MetricSpec(
        {metric.name: metric for metric in metrics},
        tuple(fields["objectives"]),
        tuple(constraints),
        tuple(fields["parameters"]),
        fields.get("confidence"),
    )


def pack_refits(log: EvaluationLog, ids: Mapping[int, int]) -> list[dict[str, Any]]:
    """Write each row that was chosen or refitted, given the id of each trial."""
    costs = log.refitted_costs or {}
    return [
        {
            "candidate": ids[row.trial],
            "changes": pack_changes(row.changes),
            "costs": {n: pack_number(value) for n, value in costs.get(k, {}).items()},
            "chosen_with_rows": log.chosen_n_rows if k == log.chosen else None,
        }
        for k, row in enumerate(log.in_order())
        if k in costs or k == log.chosen
    ]


def unpack_refits(
    refits: Sequence[dict[str, Any]], log: EvaluationLog, ids: Mapping[int, int]
) -> None:
    """Put what `pack_refits` wrote into a log."""
    stored = {(r["candidate"], *sorted(r["changes"].items())): r for r in refits}
    costs = {}
    for k, row in enumerate(log.in_order()):
        refit = stored.get((ids[row.trial], *sorted(row.changes)), {})
        if refit.get("costs"):
            costs[k] = {name: float(value) for name, value in refit["costs"].items()}
        if n_rows := refit.get("chosen_with_rows"):
            log.chosen = k
            log.chosen_n_rows = n_rows
    log.refitted_costs = costs or None


def pack_number(value: float) -> float | str:
    """Return a number that JSON has, or else "nan", "inf" or "-inf"."""
    value = float(value)
    return value if math.isfinite(value) else repr(value)


def _pack_scores(scores: Scores) -> dict[str, object]:
    values = {name: pack_number(value) for name, value in scores.values.items()}
    fields: dict[str, object] = {
        "values": values,
        "block": {name: pack_number(value) for name, value in scores.block.items()},
        "errors": scores.errors,
        "keys": scores.keys,
        "resampled": {
            name: base64.b64encode(array.astype("<f4").tobytes()).decode()
            for name, array in scores.resampled.items()
        },
    }
    return {name: value for name, value in fields.items() if value}


def _unpack_scores(fields: dict[str, Any] | None) -> Scores:
    if fields is None:
        return _NO_SCORES
    values = fields.get("values", {})
    if str in map(type, values.values()):
        values = {name: float(value) for name, value in values.items()}
    scores = Scores(values, fields.get("errors", {}), fields.get("keys", []), {})
    scores.block = {name: float(v) for name, v in fields.get("block", {}).items()}
    for name, text in fields.get("resampled", {}).items():
        scores.resampled[name] = np.frombuffer(base64.b64decode(text), "<f4")
    return scores
