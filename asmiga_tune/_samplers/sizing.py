"""ASMiGA's settings for a budget of tens of candidates, not tens of thousands."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from asmiga_tune._checks import check_option, is_number, suggest
from asmiga_tune._core.sampling import START_DESIGNS
from asmiga_tune._core.settings import Settings
from asmiga_tune._space.space import Space

# Between these budgets the settings move, on a log scale, to those of the paper.
_SMALL_BUDGET, _PAPER_BUDGET = 300, 25_000


def sized_settings(
    space: Space, n_iter: float, options: Any, n_starting: int = 10
) -> tuple[Settings, str]:
    """Return the settings and the initial design, with `strategy_options` applied."""
    options = _checked_names(options)
    n_starting = max(n_starting, min(2 * len(space.genes_by_branch), 10))
    n_iter = _SMALL_BUDGET if n_iter == math.inf else n_iter
    share = math.log(n_iter / _SMALL_BUDGET) / math.log(_PAPER_BUDGET / _SMALL_BUDGET)
    share = min(max(share, 0.0), 1.0)

    def toward_paper(small: float, paper: float) -> float:
        return small + share * (paper - small)

    sized: dict[str, Any] = {
        "n_initial": min(round(toward_paper(n_starting, 100)), max(n_iter // 2, 4)),
        "min_archive_size": round(toward_paper(6, 20)),
        "max_archive_size": 100,
        "crossover": "de",
        "selection_ratio": toward_paper(0, 0.15),
        "differential_weight": 0.5,
        "crossover_rate": toward_paper(0.5, 0.1),
        "crossover_index": 20.0,
        "mutation_index": toward_paper(5, 20),
        "mutation_probability": 1 / space.n_active_genes,
        # Many settings give one and the same model, and copies would fill the archive.
        "keep_duplicates": False,
    }
    if is_number(largest := options.get("max_archive_size")):
        sized["min_archive_size"] = min(sized["min_archive_size"], largest)
    try:
        design = check_option("init", options.pop("init", "lhs"), START_DESIGNS)
        return Settings.for_problem(space.n_genes, 2, 0, **sized | options), design
    except (TypeError, ValueError) as error:
        raise type(error)(f"In strategy_options, {error}") from None


def _checked_names(options: Any) -> dict[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(
            f"strategy_options must be a dict of ASMiGA's settings, got {options!r}."
        )
    valid = ["init", *(field.name for field in fields(Settings))]
    for name in options:
        if name not in valid:
            raise ValueError(
                f"strategy_options has the unknown key {name!r}. {suggest(name, valid)}"
            )
    return dict(options)
