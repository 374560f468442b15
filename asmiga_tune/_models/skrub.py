"""skrub's transformers, which record where each of their outputs comes from."""

from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    column_sources,
    inputs_used,
    pick,
    positions_of,
)
from asmiga_tune._models.named_outputs import own_names

column_sources.register("skrub.Cleaner", "skrub.DropCols", "skrub.SelectCols")(
    own_names
)


@inputs_used.register("skrub.ApplyToCols", "skrub.TableVectorizer")
def _inputs(step: Any, outputs: Columns | None) -> Columns:
    wanted = set(pick(step.all_outputs_, outputs))
    if hasattr(step, "output_to_input_"):
        # A column that no transformer touched is not listed.
        names = {step.output_to_input_.get(name, name) for name in wanted}
    else:
        # One transformer got several columns together.
        names = wanted.difference(step.created_outputs_)
        if made := {
            k for k, name in enumerate(step.created_outputs_) if name in wanted
        }:
            inner = positions_of(
                inputs_used(step.transformer_, made), step.used_inputs_
            )
            names.update(pick(step.used_inputs_, inner))
    return {k for k, name in enumerate(step.feature_names_in_) if name in names}
