"""One setting of the parameters, with what was measured for it."""

import re
from dataclasses import dataclass
from typing import Any

from asmiga_tune._display.text import format_parameter, printable
from asmiga_tune._models.model_list import held
from asmiga_tune._space.names import configured


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """A member of a `ParetoFront`, returned by indexing it or by its `select`.

    A candidate cannot be changed: each attribute returns a copy.

    Attributes
    ----------
    index : int
        Its row in the search's `cv_results_`.
    params : dict
        Its parameters, as `set_params` takes them. In a search of several models,
        "estimator" is the model as it was given, and "estimator__C" its parameter C.
    scores : dict of str to float
        The mean over the folds of every metric and cost that was measured, each in
        its own units and sign.
    std : dict of str to float
        Their standard deviations over the folds. They are NaN after `score_front`,
        which measures once.
    estimator : estimator
        A new, unfitted clone of the searched estimator, with `params` set.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from asmiga_tune import MultiObjectiveSearchCV
    >>> X, y = load_wine(return_X_y=True)
    >>> search = MultiObjectiveSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_leaf_nodes": [2, 3, 4]},
    ...     objectives=["accuracy", "model_complexity"],
    ...     n_iter=3,
    ... ).fit(X, y)
    >>> smallest = search.pareto_front_[-1]
    >>> smallest.params, smallest.scores["model_complexity"]
    ({'max_leaf_nodes': 2}, 3.0)
    >>> smallest.estimator.fit(X, y)
    DecisionTreeClassifier(max_leaf_nodes=2, random_state=0)
    """

    index: int
    _params: dict[str, Any]
    _scores: dict[str, float]
    _std: dict[str, float]
    _template: Any

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, as `set_params` takes them."""
        return dict(self._params)

    @property
    def scores(self) -> dict[str, float]:
        """The value of every metric and cost, by name."""
        return dict(self._scores)

    @property
    def std(self) -> dict[str, float]:
        """The standard deviation over the folds of every metric and cost, by name."""
        return dict(self._std)

    @property
    def estimator(self) -> Any:
        """A new, unfitted estimator with these parameters."""
        if self._template is None:
            raise AttributeError(
                "This candidate comes from SearchResults, which hold no estimator. Use "
                "the search's pareto_front_, or set candidate.params on your estimator."
            )
        return held(configured(self._template, self._params))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Candidate):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        scores = ", ".join(f"{k!r}: {v:.6g}" for k, v in self._scores.items())
        params = re.sub(r"\s*\n\s*", " ", repr(self._params))
        return printable(
            f"Candidate(index={self.index}, params={params}, scores={{{scores}}})"
        )

    def _key(self) -> tuple[Any, ...]:
        # As text, because NaN, arrays and estimators do not equal their own copies.
        params = [(k, format_parameter(v)) for k, v in self._params.items()]
        return self.index, repr(self._scores), repr(params)
