"""One setting of the parameters, with what was measured for it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from asmiga_tune._checks import warn
from asmiga_tune._display.text import format_parameter, label_of, printable
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._models.model_list import (
    ModelHolder,
    checked_models,
    held,
    is_list,
)
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import MODEL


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
        A new, unfitted clone of the searched estimator, with `params` set. Members of
        `SearchResults` have none: call `build`.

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
    # Whether the parameter "estimator" is the whole model.
    _is_of_list: bool = False
    # The fingerprint, or "", of each value that a checkpoint kept only as text.
    _as_text: Mapping[str, str] | None = None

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
                "This candidate comes from SearchResults, which hold no estimator. "
                "Call candidate.build(estimator) with the model, or the list of "
                "models, that was searched."
            )
        return held(configured(self._template, self._params))

    def build(self, estimator: Any) -> Any:
        """Return the unfitted model of this row, also if it was read from a checkpoint.

        A checkpoint keeps a value that is an object, such as a step, only as text.
        Such a value is looked up in `estimator`.

        Parameters
        ----------
        estimator : estimator or list of estimators
            What was searched. It is not changed.

        Returns
        -------
        estimator
            A new model with `params` set.

        Raises
        ------
        ValueError
            If a value cannot be rebuilt. The message names its parameter.

        Examples
        --------
        >>> from sklearn.datasets import load_wine
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from asmiga_tune import MultiObjectiveSearchCV
        >>> tree = DecisionTreeClassifier(random_state=0)
        >>> search = MultiObjectiveSearchCV(tree, {"max_depth": [1, 2]}, n_iter=2)
        >>> results = search.fit(*load_wine(return_X_y=True)).results_
        >>> results.pareto_front[0].build(tree)
        DecisionTreeClassifier(max_depth=2, random_state=0)
        """
        models = checked_models(estimator)
        # Earlier releases did not pickle `_is_of_list`.
        is_of_list = self._is_of_list or isinstance(self._template, ModelHolder)
        is_of_list |= is_list(estimator) and MODEL in self._params
        if len(models) > 1 and not is_of_list:
            raise ValueError(
                f"estimator is a list of {len(models)} models, but this candidate "
                "comes from a search of one. Give that model."
            )
        inner = [value for model in models for value in model.get_params().values()]
        params = self.params
        for name, digest in (self._as_text or {}).items():
            among = models if is_of_list and name == MODEL else inner
            params[name] = _look_up(name, params[name], digest, among)
        template = ModelHolder(models[0]) if is_of_list else models[0]
        return held(configured(template, params))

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


def _look_up(name: str, text: str, digest: str, among: list[Any]) -> Any:
    """Return the object that a checkpoint kept as this text and fingerprint."""
    # Long reprs are cut, so different objects may have the same text.
    alike = {fingerprint(each): each for each in among if label_of(each) == text}
    if digest in alike:
        return alike[digest]
    if len(alike) != 1:
        raise ValueError(
            printable(
                f"The parameter {name!r} cannot be rebuilt: the checkpoint has only "
                f"its text, {text}, and estimator holds "
                f"{'several objects' if alike else 'no object'} like that. Give what "
                "was searched, with that value in its place."
            )
        )
    if digest:
        warn(
            printable(
                f"The parameter {name!r} was rebuilt from its text, {text}. The "
                "object in estimator reads the same, but has another fingerprint: its "
                "code, its library's version or a setting that is not shown differs."
            )
        )
    return next(iter(alike.values()))
