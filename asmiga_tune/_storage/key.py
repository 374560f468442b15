"""What a stored result depends on, and so which searches may reuse it."""

from copy import copy
from typing import Any

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._evaluation.splits import make_splits
from asmiga_tune._fingerprint import fingerprint, never_equal
from asmiga_tune._space.space import Space

Key = dict[str, Any]

# Runs that agree on these parts can reuse each other's results.
SHARED_PARTS = ("data", "folds", "estimator")
# Marks a metric that its name defines, such as a built-in cost.
NAMED = "named:"

# Fits can change the user's objects, as when they fill a cache or a callback's log.
# That is no edit, so a second search in this process must still resume the first one.
# This maps an object's fingerprint after a search to the one that it had before.
_BEFORE_FITS: dict[str, str] = {}


class RunKey:
    """The fingerprints of a search.

    Of `parts`, "objectives" has the definition of each metric by name. Directions and
    bounds are left out: they change the front, but no measurement. `unreadable` names
    the types that could not be read, and so make a part unlike any stored one.
    """

    def __init__(
        self, evaluator: FoldEvaluator, space: Space, scoring: Any, cv: Any
    ) -> None:
        self._arguments = evaluator, space, scoring, cv
        self._format_1: Key | None = None
        self._found: list[tuple[object, str]] = []
        self.unreadable: set[str] = set()
        routed = evaluator.routed
        for_splits = {k: v for k, v in routed.split.items() if v is not None}
        table = fingerprint(
            [evaluator.X, evaluator.y, for_splits], self._note_unreadable
        )
        self.parts: Key = {
            "data": fingerprint([table, self._digest(routed.fit)]),
            "folds": self._folds(evaluator, cv),
            "estimator": self._digest(evaluator.estimator),
            "space": self._space(space),
            "objectives": self._metrics(evaluator, scoring),
            "return_train_score": evaluator.return_train_score,
        }

    def laid_out(self, evaluator: FoldEvaluator, space: Space, cv: Any) -> "RunKey":
        """Return the key with other splits and ranges. The data is not read again."""
        before, _, scoring, _ = self._arguments
        key = copy(self)
        key._arguments = evaluator, space, scoring, cv
        key._format_1 = None
        key.parts = self.parts | {"space": self._space(space)}
        if evaluator.layout != before.layout:
            key.parts["objectives"] = self._metrics(evaluator, scoring)
        if evaluator.splits is not before.splits:
            key.parts["folds"] = self._folds(evaluator, cv)
        return key

    def translated(self, stored: Key) -> Key:
        """Return a stored key as it would be written today, which format 1 was not."""
        if "format_1" not in stored:
            return stored
        from asmiga_tune._compat.key_1 import format_1_key, translate_key

        self._format_1 = self._format_1 or format_1_key(*self._arguments)
        return translate_key(stored, self._format_1, self.parts)

    def note_side_effects(self) -> None:
        """After the last fit, remember what the fits made of the user's objects."""
        for value, found in self._found:
            if (left := fingerprint(value)) != found and not self.unreadable:
                _BEFORE_FITS[left] = found

    def _digest(self, value: object) -> str:
        digest = fingerprint(value, self._note_unreadable)
        self._found.append((value, digest := _BEFORE_FITS.get(digest, digest)))
        return digest

    def _note_unreadable(self, value: object) -> str:
        self.unreadable.add(type(value).__name__)
        return never_equal(value)

    def _space(self, space: Space) -> str:
        return self._digest([len(space.examples()), space.definitions])

    def _folds(self, evaluator: FoldEvaluator, cv: Any) -> str:
        """If `cv` gives other folds each time, the splitter stands for them."""
        again = make_splits(cv, evaluator.X, evaluator.y, evaluator.routed.split)
        folds = fingerprint(evaluator.splits)
        return (
            folds
            if folds == fingerprint(again)
            else fingerprint(cv, self._note_unreadable)
        )

    def _metrics(self, evaluator: FoldEvaluator, scoring: Any) -> dict[str, str]:
        scorer = evaluator.scorer
        definitions = {name: NAMED + name for name in scorer.names("built_in")}
        for name, function in scorer.scorers.items():
            given = scoring.get(name) if isinstance(scoring, dict) else scoring
            if scorer_name := scorer.measures[name].scorer_name:
                definition = NAMED + scorer_name
            elif name in scorer.names("scoring") and given is None:
                definition = NAMED + SCORE
            else:
                may_return_dict = name == SCORE and scorer.may_return_dict
                definition = self._digest([function, may_return_dict])
            if metadata := evaluator.routed.score.get(name):
                definition += f" {self._digest(metadata)}"
            if evaluator.is_resampled and name not in scorer.costs:
                definition += " resampled"
            # A score has another meaning, or other resamples, than in format 3.
            layout = evaluator.layout
            has_changed = layout.is_holdout or evaluator.is_resampled
            if has_changed and layout.score_format > 3 and name not in scorer.costs:
                definition += f" format {layout.score_format}"
            definitions[name] = definition
        return definitions
