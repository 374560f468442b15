"""Measure a fitted search's models on new data."""

from dataclasses import dataclass
from typing import Any

from sklearn.metrics import check_scoring

from asmiga_tune._evaluation.fold import copy_rows
from asmiga_tune._evaluation.measures import SCORE, Measures, Metadata, call_scorer
from asmiga_tune._evaluation.routing import route_score, warn_of_ignored_weights


@dataclass(frozen=True)
class Examiner:
    """What a search keeps of its plan for `score` and `score_front`: no data.

    `main_score` stands for the whole search. `returned_keys` are those of the dict
    that `scoring` returns, if it is a function that does.
    """

    measures: Measures
    main_score: str | None
    returned_keys: frozenset[str]

    def score(self, model: Any, X: Any, y: Any, params: Metadata) -> float:
        """Return the main score, or the model's own if the search measured none."""
        name, scorers = self.main_score, self.measures.scorers
        if name is None:
            name, scorers = SCORE, {SCORE: check_scoring(model)}
        is_key = name in self.returned_keys
        source = SCORE if is_key else name
        metadata = route_score(scorers, params)[source]
        warn_of_ignored_weights({source: scorers[source]}, params)
        value = call_scorer(scorers[source], model, X, y, metadata)
        return value[name] if is_key else value

    def measure(
        self, model: Any, fit_time: float, X: Any, y: Any, params: Metadata
    ) -> dict[str, float]:
        """Return every score and cost of the search, by name."""
        X, metadata = copy_rows(X), route_score(self.measures.scorers, params)
        reading = self.measures.score(model, X, y, metadata, strict=True)
        self.measures.add_costs(reading, model, X, fit_time, strict=True)
        return reading.values
