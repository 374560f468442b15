"""A whole search space: parameter dicts to and from vectors in the unit cube."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, suggest
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.equality import exact_key
from asmiga_tune._space.formats import range_meant_by, read_values
from asmiga_tune._space.genes import ChoiceGene, Gene, MixedGene, make_gene
from asmiga_tune._space.parameter import Parameter

Params = dict[str, Any]

_MOST_POINTS_LISTED = 50_000
_MOST_ONE_HOT_COLUMNS = 16
# In a search of several models, the parameter whose value is the model.
MODEL = "estimator"
# The branch of the estimator as given. Those of a list's models count down from below.
_NO_BRANCH = -1
# The code of a parameter that a candidate does not set.
_UNSET = math.inf


@dataclass(frozen=True, eq=False)
class Point:
    """One candidate: where it lies, and exactly which values it has.

    `codes` follows the sorted names of its branch. `vector` also has positions for
    the inactive genes, which its children inherit.
    """

    vector: FloatArray
    branch: int
    codes: tuple[float, ...]

    @property
    def is_baseline(self) -> bool:
        """Whether it is a model as it was given, which lies outside the unit cube."""
        return self.branch <= _NO_BRANCH

    @property
    def kind(self) -> int:
        """In a search of several models, which of them it is, tuned or as given."""
        return _NO_BRANCH - 1 - self.branch if self.is_baseline else self.branch


@dataclass(frozen=True)
class _Slot:
    gene: Gene
    # None for a parameter with one value, which takes no room in the vector.
    axis: int | None

    def codes(self, vectors: FloatArray) -> list[float]:
        if self.axis is None:
            return self.gene.codes(np.zeros(len(vectors))).tolist()
        return self.gene.codes(vectors[:, self.axis]).tolist()


class Space:
    """The checked form of `param_distributions`.

    With several branches, the first axis chooses among them. A parameter with the
    same name and values in several branches has one axis. The `estimator` tells a
    range from a value where both are written alike.
    """

    def __init__(self, param_distributions: Any, estimator: Any = None) -> None:
        dicts = as_branches(param_distributions)
        self._arguments = dicts, estimator
        # Pairs such as (1, 20), by name, with the range that may have been meant.
        self.pairs = {
            name: (values, meant)
            for distributions in dicts
            for name, values in distributions.items()
            if (meant := range_meant_by(values))
        }
        self._selector = ChoiceGene(range(len(dicts)), ordered=False)
        self._genes: list[Gene] = [self._selector] if len(dicts) > 1 else []
        self._branches: list[dict[str, _Slot]] = []
        self._tokens: dict[tuple[int, float], str] = {}
        slots: dict[tuple[str, ...], _Slot] = {}
        # What defines the values of each name in each branch, for a checkpoint's key.
        self.definitions: list[tuple[int, str, object]] = []
        for distributions in dicts:
            branch = {}
            for name in sorted(distributions):
                gene, definition = _checked_gene(
                    Parameter(name, distributions, estimator)
                )
                choices = map(exact_key, _example_values(gene))
                key = name, fingerprint(definition, if_unreadable=id), *choices
                if key not in slots:
                    slots[key] = self._place(gene)
                branch[name] = slots[key]
                self.definitions.append((len(self._branches), name, definition))
            self._branches.append(branch)
        self._genes = self._genes or [self._selector]
        self.n_genes = len(self._genes)
        # The models as they were given, in a search that has no space of the user's.
        self.baselines: list[Point] = []
        # Candidates that are likely to score well, to try after the initial design.
        self.presets: list[Point] = []
        self.unordered = np.array([not gene.ordered for gene in self._genes])
        self._active = np.zeros((len(dicts), self.n_genes), dtype=bool)
        self._active[:, 0] = len(dicts) > 1
        for active, branch in zip(self._active, self._branches, strict=True):
            active[[s.axis for s in branch.values() if s.axis is not None]] = True

    @property
    def n_active_genes(self) -> float:
        """How many genes matter to a candidate, on average over the branches."""
        return max(float(self.genes_by_branch.mean()), 1.0)

    @property
    def genes_by_branch(self) -> np.ndarray:
        """How many genes matter in each branch, the choice of branch included."""
        return self._active.sum(axis=1)

    @property
    def baseline(self) -> Point | None:
        """The estimator as given, or the first of a list, if the search tries it."""
        return next((point for point in self.baselines if point.kind <= 0), None)

    def as_given(self, kind: int | None = None) -> Point:
        """Return the candidate that sets no parameter, or only a list's model."""
        if kind is None:
            return Point(np.full(self.n_genes, 0.5), _NO_BRANCH, ())
        vector = self.moved_to(kind, np.full((1, self.n_genes), -1.0))
        return Point(vector[0], _NO_BRANCH - 1 - kind, (0.0,))

    def branches_with(self, params: Mapping[str, Any]) -> list[int]:
        """Return the branches whose fixed values, such as a model, `params` keeps."""
        return [
            index
            for index, branch in enumerate(self._branches)
            if all(
                slot.gene.code_of(params[name]) is not None
                for name, slot in branch.items()
                if slot.axis is None and name in params
            )
        ]

    def of_branch(self, branch: int) -> "Space":
        """Return the space of one branch, with its presets. The codes are the same."""
        dicts, estimator = self._arguments
        space = Space(dicts[branch], estimator)
        own = (point for point in self.presets if point.branch == branch)
        space.presets = [space.point(0, point.codes) for point in own]
        return space

    def branches(self, vectors: FloatArray) -> np.ndarray:
        """Return the branch in which each vector lies."""
        return self._selector.codes(vectors[:, 0]).astype(int)

    def moved_to(self, branch: int, vectors: FloatArray) -> FloatArray:
        """Return the same vectors in a branch. A lone branch has no axis."""
        moved = vectors.copy()
        if len(self._branches) > 1:
            moved[:, 0] = self._selector.positions(np.array([float(branch)]))
        return moved

    def examples(self) -> list[dict[str, list[Any]]]:
        """Return, for each branch and name, all the choices or else one value."""
        return [
            {name: _example_values(slot.gene) for name, slot in branch.items()}
            for branch in self._branches
        ]

    def decode(self, vector: FloatArray) -> Point:
        """Return the candidate at a vector of the unit cube."""
        return next(self.decode_all(vector[None, :]))

    def decode_all(self, vectors: FloatArray) -> Iterator[Point]:
        """Yield the candidate at each vector, in order."""
        codes: dict[int, list[tuple[float, ...]]] = {}
        for row, branch in enumerate(self.branches(vectors).tolist()):
            if branch not in codes:
                columns = [s.codes(vectors) for s in self._branches[branch].values()]
                codes[branch] = list(zip(*columns, strict=True)) or [()] * len(vectors)
            # A copy, since a view would keep all the vectors in memory.
            yield Point(vectors[row].copy(), branch, codes[branch][row])

    def encode(self, params: Mapping[str, Any], defaults: Mapping[str, Any]) -> Point:
        """Return the candidate with these values, taking missing ones from `defaults`.

        Raises ValueError, with the reason, if the space has no such candidate.
        """
        for point in self.baselines:
            slots = self._slots(point)
            if slots.keys() == params.keys() and not _match(slots, params, {})[1]:
                return point
        matches = [_match(branch, params, defaults) for branch in self._branches]
        # Of the branches that fit, take the one that changes the estimator least.
        nearest = min(
            range(len(matches)),
            key=lambda index: (len(matches[index][1]), len(self._branches[index])),
        )
        codes, reasons = matches[nearest]
        if reasons:
            raise ValueError(reasons[0])
        return self.point(nearest, codes)

    def params(self, point: Point) -> Params:
        """Return a candidate's parameters. Objects among them are the user's own."""
        return {name: gene.value(code) for name, gene, code in self._settings(point)}

    def axes(self, branch: int) -> dict[str, tuple[int, Gene]]:
        """Return the axis and the gene of each parameter that varies in a branch."""
        slots = self._branches[branch].items()
        return {name: (s.axis, s.gene) for name, s in slots if s.axis is not None}

    def genes(self, branch: int) -> dict[str, Gene]:
        """Return the gene of each parameter of a branch, in the order of its codes."""
        return {name: slot.gene for name, slot in self._branches[branch].items()}

    def with_code(self, point: Point, name: str, code: float) -> Point:
        """Return the same candidate with another value of one varying parameter."""
        axis, gene = self.axes(point.branch)[name]
        vector = point.vector.copy()
        codes = list(point.codes)
        vector[axis] = gene.positions(np.array([code]))[0]
        codes[list(self._branches[point.branch]).index(name)] = code
        return Point(vector, point.branch, tuple(codes))

    def without(self, point: Point, name: str) -> Point:
        """Return the same candidate, but with one parameter not set at all."""
        codes = list(point.codes)
        codes[list(self._branches[point.branch]).index(name)] = _UNSET
        return Point(point.vector, point.branch, tuple(codes))

    def identity(self, point: Point) -> tuple[tuple[str, str], ...]:
        """Return a key that is equal for equal parameters, whatever their branch."""
        return tuple(
            (name, self._token(gene, code))
            for name, gene, code in self._settings(point)
        )

    @property
    def is_listed(self) -> bool:
        """Whether `all_points` has the whole space."""
        return all(
            _levels(branch) is not None
            and not any(slot.gene.is_sampled for slot in branch.values())
            for branch in self._branches
        )

    @cached_property
    def all_points(self) -> list[Point]:
        """Every candidate of the branches that are small enough to list."""
        return [
            self.point(index, codes)
            for index, branch in enumerate(self._branches)
            if (levels := _levels(branch)) is not None
            for codes in itertools.product(*levels)
        ]

    def features(self, vectors: FloatArray) -> FloatArray:
        """Return the surrogate's inputs, which are equal for equal parameters.

        Integers are steps, choices are one-hot, and inactive genes are constant.
        """
        active = self._active[self.branches(vectors)]
        columns = []
        for axis, gene in enumerate(self._genes):
            if isinstance(gene, ChoiceGene) and not gene.ordered:
                codes = gene.codes(vectors[:, axis]).astype(int)
                block = _indicators(codes, len(gene.choices))
                inactive = 0.0
            elif isinstance(gene, MixedGene):
                block = _mixed_features(gene, vectors[:, axis])
                inactive = 0.0
            else:
                block = gene.snap(vectors[:, axis])[:, None]
                inactive = 0.5
            columns.append(np.where(active[:, axis, None], block, inactive))
        return np.hstack(columns)

    def _slots(self, point: Point) -> dict[str, _Slot]:
        if not point.is_baseline:
            return self._branches[point.branch]
        return {MODEL: self._branches[point.kind][MODEL]} if point.codes else {}

    def _settings(self, point: Point) -> Iterator[tuple[str, Gene, float]]:
        slots = self._slots(point)
        for (name, slot), code in zip(slots.items(), point.codes, strict=True):
            if code != _UNSET:
                yield name, slot.gene, code

    def _place(self, gene: Gene) -> _Slot:
        levels = gene.levels()
        if levels is not None and len(levels) == 1:
            return _Slot(gene, None)
        self._genes.append(gene)
        return _Slot(gene, len(self._genes) - 1)

    def point(self, branch: int, codes: Sequence[float]) -> Point:
        """Return the candidate with these codes."""
        vector = np.full(self.n_genes, 0.5)
        vector[0] = self._selector.positions(np.array([float(branch)]))[0]
        for slot, code in zip(self._branches[branch].values(), codes, strict=True):
            if slot.axis is not None:
                vector[slot.axis] = slot.gene.positions(np.array([code]))[0]
        return Point(vector, branch, tuple(codes))

    def _token(self, gene: Gene, code: float) -> str:
        value = gene.value(code)
        value = value.item() if isinstance(value, np.generic) else value
        if type(value) in (int, float):
            return repr(value)
        if (id(gene), code) not in self._tokens:
            self._tokens[id(gene), code] = exact_key(value)
        return self._tokens[id(gene), code]


def as_branches(param_distributions: Any) -> list[Mapping[str, Any]]:
    """Return `param_distributions` as a list of dicts, or raise."""
    if isinstance(param_distributions, Mapping):
        return as_branches([param_distributions])
    if not isinstance(param_distributions, list | tuple) or not all(
        isinstance(branch, Mapping) and all(isinstance(name, str) for name in branch)
        for branch in param_distributions
    ):
        raise TypeError(
            "param_distributions must be a dict from parameter names to their values, "
            f"or a list of such dicts, got {param_distributions!r}."
        )
    if not param_distributions:
        raise ValueError("param_distributions=[] is empty. Give at least one dict.")
    return list(param_distributions)


def _checked_gene(parameter: Parameter) -> tuple[Gene, object]:
    name = parameter.name
    values = parameter.branch[parameter.name]
    try:
        return make_gene(read_values(values, parameter))
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"param_distributions[{name!r}] cannot be {values!r}. {error}"
        ) from error


def _levels(branch: dict[str, _Slot]) -> list[list[float]] | None:
    levels = [slot.gene.levels() for slot in branch.values()]
    listed = [codes.tolist() for codes in levels if codes is not None]
    is_small = math.prod(map(len, listed)) <= _MOST_POINTS_LISTED
    return listed if is_small and len(listed) == len(levels) else None


def _example_values(gene: Gene) -> list[Any]:
    if isinstance(gene, ChoiceGene):
        return gene.choices
    if isinstance(gene, MixedGene):
        return [value for part in gene.parts for value in _example_values(part)]
    return [gene.value(gene.codes(np.array([0.5])).item())]


def _match(
    branch: dict[str, _Slot], params: Mapping[str, Any], defaults: Mapping[str, Any]
) -> tuple[list[float], list[str]]:
    """Return the codes of `params` in a branch, and the reasons it does not fit."""
    reasons = [
        f"{name!r} is not searched over. {suggest(name, branch)}"
        for name in params
        if name not in branch
    ]
    codes = []
    for name, slot in branch.items():
        if name in params:
            code = slot.gene.code_of(params[name])
            reason = f"{name}={params[name]!r} is outside the space. Widen the space."
        else:
            code = _default_code(slot, name, defaults)
            reason = (
                f"{name!r} is missing, and the estimator's own value is not in the "
                "space. Give it a value."
            )
        if code is None:
            reasons.append(reason)
        else:
            codes.append(code)
    return codes, reasons


def _default_code(slot: _Slot, name: str, defaults: Mapping[str, Any]) -> float | None:
    if slot.axis is None:
        return slot.gene.codes(np.zeros(1)).item()
    return slot.gene.code_of(defaults[name]) if name in defaults else None


def _mixed_features(gene: MixedGene, positions: FloatArray) -> FloatArray:
    """Return which part each position is in, and where within that part."""
    indices, inner = gene.part_at(positions)
    for index, part in enumerate(gene.parts):
        inner[indices == index] = part.snap(inner[indices == index])
    return np.column_stack([_indicators(indices, len(gene.parts)), inner])


def _indicators(codes: np.ndarray, n_choices: int) -> FloatArray:
    """Return a row per code such that any two choices are about 1 apart."""
    if n_choices == 2:
        return codes[:, None].astype(float)
    if n_choices <= _MOST_ONE_HOT_COLUMNS:
        return np.eye(n_choices)[codes] / math.sqrt(2)
    # Too many for a column each: random directions are nearly equidistant too.
    shape = (n_choices, _MOST_ONE_HOT_COLUMNS)
    directions = np.random.default_rng(0).standard_normal(shape)
    return directions[codes] / math.sqrt(2 * _MOST_ONE_HOT_COLUMNS)
