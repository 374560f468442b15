"""Migrate a checkpoint of format 1, which has no directions and no constraints."""

import json
import sqlite3
from typing import Any

from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._storage.database import TABLES
from asmiga_tune._storage.rows import checksum, pack_spec, verified


def migrate(connection: sqlite3.Connection) -> None:
    """Rewrite the tables, within the caller's transaction. Results stay as they are."""

    def select(query: str) -> list[Any]:
        return connection.execute(query).fetchall()

    runs = select("SELECT id, key, seed, checksum FROM runs ORDER BY id")
    candidates = select(
        "SELECT id, params, dropped_for, run, codes, vector, checksum FROM candidates"
    )
    metrics: dict[int, dict[str, object]] = {run: {} for run, *_ in runs}
    parameters: dict[int, dict[str, object]] = {run: {} for run, *_ in runs}
    last_written = dict.fromkeys(metrics, 0)
    for order, run, *fields in select(
        "SELECT results.rowid, run, candidate, fold, result, results.checksum "
        "FROM results JOIN candidates ON candidate = id"
    ):
        metrics[run] |= json.loads(verified(fields)[-1])["test"]["values"]
        last_written[run] = max(last_written[run], order)

    for name in ("runs", "candidates"):
        connection.execute(f"DROP TABLE {name}")
    for name in ("runs", "activity", "candidates"):
        connection.execute(f"CREATE TABLE {name} {TABLES[name]}")
    for number, params, dropped_for, *old in candidates:
        run, codes, vector = verified(old)
        parameters[run] |= json.loads(params)
        row = run, 0, codes, vector, params, "{}"
        connection.execute(
            "INSERT INTO candidates VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (number, *row, checksum(*row), dropped_for),
        )
    for run, *old in runs:
        text, seed = verified(old)
        key = {"format_1": json.loads(text), "metrics": list(metrics[run])}
        description = {
            "format_1": True,
            "spec": pack_spec(_assumed_spec([*metrics[run]], [*parameters[run]])),
            "return_train_score": key["format_1"]["return_train_score"] == "True",
        }
        texts = json.dumps(key), seed, json.dumps(description)
        connection.execute(
            "INSERT INTO runs VALUES (?, ?, ?, ?, ?)", (run, *texts, checksum(*texts))
        )
        connection.execute(
            "INSERT INTO activity VALUES (?, 'unknown', NULL, ?, NULL)",
            (run, last_written[run]),
        )


def _assumed_spec(names: list[str], parameters: list[str]) -> MetricSpec:
    """Take each name as `objectives` does: a built-in cost, or else a score."""
    metrics = {
        name: COSTS.get(name) or Metric(name, True, negated=name.startswith("neg_"))
        for name in names
    }
    return MetricSpec(metrics, tuple(metrics), (), tuple(parameters))
