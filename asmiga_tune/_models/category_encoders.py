"""The encoders of category_encoders."""

from collections.abc import Iterable, Sequence
from typing import Any

from asmiga_tune._models.interface import column_sources, is_a
from asmiga_tune._models.named_outputs import named_sources


@column_sources.register("category_encoders.BaseEncoder")
def _sources(step: Any) -> Sequence[Iterable[int]] | None:
    position = {name: k for k, name in enumerate(step.feature_names_in_)}
    sources = {str(name): [k] for name, k in position.items()}
    outputs = list(map(str, step.get_feature_names_out()))
    if is_a(step, "category_encoders.HashingEncoder"):
        hashed = [position[name] for name in step.cols]
        sources |= {f"col_{k}": hashed for k in range(step.n_components)}
    # An encoder with several outputs for a column keeps a table of them.
    tables = getattr(step, "mapping", None)
    for table in tables if isinstance(tables, list) else ():
        made = map(str, getattr(table["mapping"], "columns", ()))
        sources |= {name: [position[table["col"]]] for name in made}
    if sources.keys() >= set(outputs):
        return [sources[name] for name in outputs]
    return named_sources(step)
