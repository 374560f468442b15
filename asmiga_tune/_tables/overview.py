"""`columns_`: what became of each column."""

from collections.abc import Sequence
from typing import Any

from asmiga_tune._tables.encoding import Encoding

_WIDEST_NAME = 32


class ColumnKinds(dict[str, str]):
    """The kind of each column by its name. It prints as a table."""

    def __init__(self, encodings: Sequence[Encoding]) -> None:
        super().__init__((each.reading.name, each.reading.kind) for each in encodings)
        self._encodings = encodings

    def __repr__(self) -> str:
        rows = [("column", "kind", "features", "")]
        for each in self._encodings:
            # A name may hold control characters, which must not reach a terminal.
            name = repr(each.reading.name)[1:-1][:_WIDEST_NAME]
            rows.append((name, each.reading.kind, str(len(each.features)), _note(each)))
        width = max(len(row[0]) for row in rows)
        lines = (f"{a:{width}}  {b:8}  {c:>8}  {d}".rstrip() for a, b, c, d in rows)
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        # It may be passed as `columns`, which is cloned and pickled with the step.
        return dict, (dict(self),)


def _note(encoding: Encoding) -> str:
    reading = encoding.reading
    if reading.kind == "category":
        return f"{len(encoding.terms) - 1} kept"
    if reading.kind == "text":
        return f"length, {len(encoding.terms)} words"
    notes = [part for part in encoding.parts if part != "value"]
    style = "" if reading.style == "decimal_point" else reading.style
    unit = reading.unit and f"in {reading.unit!r}"
    return "; ".join(filter(None, [reading.reason, ", ".join(notes), unit, style]))
