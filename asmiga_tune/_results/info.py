"""What is known about a search besides its rows."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from asmiga_tune._display.source import Source, SourceWriter
from asmiga_tune._display.text import format_in_full, is_plain, label_of, listed
from asmiga_tune._metrics.sample import SampleInfo
from asmiga_tune._models.model_list import ModelHolder, held_name
from asmiga_tune._models.naming import model_name, score_name, task_score
from asmiga_tune._results.domain import N_QUANTILES, Domain, is_finite_number
from asmiga_tune._results.kinds import ModelChoice, model_choices
from asmiga_tune._space.space import MODEL, Space
from asmiga_tune._version import __version__

# The format of checkpoints in which scores got their present meaning.
SCORE_FORMAT = 4


@dataclass(frozen=True)
class Layout:
    """How a search used its rows. A resumed search keeps the choices recorded here.

    `n_train` is the rows of the largest training set, and `n_validation` those of a
    holdout. `is_automatic` says that `cv` was not given. `has_wide_ranges` is false
    where the default ranges are those of a small table, whatever the rows.
    `is_shuffled` is false for a holdout of the last rows. `score_format` stays 3 for a
    run that began in that format or earlier, so that all its scores mean the same.
    """

    n_train: int = 0
    n_validation: int = 0
    is_holdout: bool = False
    is_automatic: bool = False
    has_wide_ranges: bool = False
    is_shuffled: bool = True
    score_format: int = 3

    @property
    def is_pooled(self) -> bool:
        """Whether a score is that of all validation rows, not a mean over splits."""
        return self.is_holdout and self.score_format > 3


@dataclass(frozen=True)
class Provenance:
    """What an auditor needs to know of a search's software, seed and data.

    `random_state` is that argument as text. `columns` has the first names of
    `n_columns`. `fingerprint` is that of every `step`-th row of `X` and `y`, or None if
    they cannot be read. `fit_arguments` names the other arguments of `fit`.
    """

    versions: dict[str, str]
    random_state: str
    n_rows: int
    n_columns: int | None
    columns: list[str]
    fingerprint: str | None
    step: int
    fit_arguments: list[str] = field(default_factory=list)

    @property
    def shape(self) -> str:
        """The size of `X`, in words."""
        count = self.n_columns
        columns = f" of {count:,} column{'s' * (count != 1)}" if count else ""
        return f"{self.n_rows:,} rows{columns}"


@dataclass
class SearchInfo:
    """Plain data that describes a search. A field is None where it is not known.

    `baseline` is the row of the estimator as it was given. `space` has the domains of
    each branch. `sources` has, by parameter and label, the code for each choice that
    a checkpoint keeps only as text, or None where two choices have one label.
    `models` has the parameters that choose the kind of model. `given` has the
    baseline's own value of each searched parameter, as a number or as text.
    """

    strategy: str | None = None
    baseline: int | None = None
    estimator_name: str | None = None
    estimator: Source | None = None
    space: list[dict[str, Domain]] | None = None
    sources: dict[str, dict[str, Source | None]] = field(default_factory=dict)
    # What the metric that is only called "score" measures.
    scoring: str | None = None
    models: dict[str, ModelChoice] | None = None
    given: dict[str, float | str] | None = None
    layout: Layout | None = None
    # With a confidence: the validation rows, and `refit` if it is text or a dict.
    sample: SampleInfo | None = None
    refit: str | dict[str, Any] | None = None
    # Whether the parameter "estimator" is the whole model, as with `estimator=[...]`.
    is_list: bool = False
    # The release that ran the search, or that last resumed it.
    version: str | None = None
    provenance: Provenance | None = None
    # Why loaded results may mislead. These are found on loading, and are not stored.
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, estimator: Any, space: Space, strategy: str, baseline: int | None = None
    ) -> Self:
        """Describe a search, keeping no reference to its objects."""
        writer = SourceWriter()
        examples = space.examples()
        searched = {name for branch in examples for name in branch}
        is_list = isinstance(estimator, ModelHolder)
        models = [each[MODEL][0] for each in examples] if is_list else [estimator]
        own = {held_name(estimator, name) for name in searched}
        names = dict.fromkeys(model_name(model, own) for model in models)
        score = task_score(estimator) if is_list else score_name(estimator, own)
        return cls(
            strategy,
            baseline,
            listed(list(names)),
            writer.write(models[0], "estimator"),
            [_domains(space, examples, branch) for branch in range(len(examples))],
            _sources(examples, writer),
            score,
            model_choices(estimator, examples, baseline is not None) or None,
            None if baseline is None else _given(estimator, examples),
            is_list=is_list,
            version=__version__,
        )

    def to_json(self) -> str:
        """Return strict JSON that `from_json` reads."""
        fields = asdict(self)
        del fields["caveats"]
        return json.dumps(fields, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read what any version's `to_json` wrote. Keys may be missing, or new."""
        fields = json.loads(text)
        space = fields.get("space")
        return cls(
            fields.get("strategy"),
            fields.get("baseline"),
            fields.get("estimator_name"),
            _read_source(fields.get("estimator")),
            space and [{n: _read_domain(d) for n, d in each.items()} for each in space],
            {
                name: {label: _read_source(each) for label, each in by_label.items()}
                for name, by_label in fields.get("sources", {}).items()
            },
            fields.get("scoring"),
            {
                name: ModelChoice(each["by_label"], each["own"])
                for name, each in (fields.get("models") or {}).items()
            }
            or None,
            fields.get("given"),
            fields.get("layout") and Layout(**fields["layout"]),
            sample=fields.get("sample") and SampleInfo(**fields["sample"]),
            refit=fields.get("refit"),
            is_list=fields.get("is_list", False),
            version=fields.get("version"),
            provenance=fields.get("provenance") and Provenance(**fields["provenance"]),
        )


def _read_source(fields: dict[str, Any] | None) -> Source | None:
    return None if fields is None else Source(fields["code"], fields["needs"])


def _read_domain(fields: dict[str, Any]) -> Domain:
    numbers = tuple(fields["numbers"])
    labels = tuple(fields["labels"])
    return Domain(numbers, labels, fields["label_share"], fields["is_range"])


def _domains(
    space: Space, examples: list[dict[str, list[Any]]], branch: int
) -> dict[str, Domain]:
    """Read every parameter's quantiles off the diagonal of the unit cube."""
    diagonal = np.linspace(0, 1, N_QUANTILES).repeat(space.n_genes)
    vectors = space.moved_to(branch, diagonal.reshape(N_QUANTILES, -1))
    candidates = [space.params(point) for point in space.decode_all(vectors)]
    domains = {}
    for name, choices in examples[branch].items():
        values = [params[name] for params in candidates]
        numbers = set(filter(is_finite_number, choices))
        if numbers.issuperset(filter(is_finite_number, values)):
            domains[name] = Domain.of(choices)
        else:
            others = [choice for choice in choices if not is_finite_number(choice)]
            rare = [each for each in others if all(each is not v for v in values)]
            domains[name] = Domain.of(values + rare, is_range=True)
    return domains


def _given(
    estimator: Any, examples: list[dict[str, list[Any]]]
) -> dict[str, float | str]:
    own = estimator.get_params()
    if isinstance(estimator, ModelHolder):
        examples = [{n: values for n, values in examples[0].items() if n != MODEL}]
    given: dict[str, float | str] = {}
    for name in dict.fromkeys(name for branch in examples for name in branch):
        if name in own:
            value = own[name].item() if isinstance(own[name], np.generic) else own[name]
            is_plain_number = type(value) in (int, float) and is_finite_number(value)
            given[name] = value if is_plain_number else format_in_full(value)
        elif all(name in branch for branch in examples):
            # Some libraries list only the parameters that were set.
            given[name] = "default"
    return given


def _sources(
    examples: list[dict[str, list[Any]]], writer: SourceWriter
) -> dict[str, dict[str, Source | None]]:
    sources: dict[str, dict[str, Source | None]] = {}
    for name in dict.fromkeys(name for branch in examples for name in branch):
        # An object that several branches share is written once.
        choices = {id(c): c for branch in examples for c in branch.get(name, ())}
        texts = {str(c) for c in choices.values() if isinstance(c, str)}
        for choice in choices.values():
            if not is_plain(choice):
                label = label_of(choice)
                source = writer.write(choice, name)
                known = sources.setdefault(name, {})
                is_clear = known.get(label, source) == source and label not in texts
                known[label] = source if is_clear else None
    return sources
