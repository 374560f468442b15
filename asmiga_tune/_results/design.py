"""Candidates, and random points of their space, as features for a regression."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._display.text import label_of
from asmiga_tune._results.domain import Domain

Branch = Mapping[str, Domain]
Params = Mapping[str, Any]

# Stands for a choice among dicts that no parameter tells apart.
CHOICE_OF_DICT = "(choice of dict)"


def branch_of(params: Params, space: Sequence[Branch]) -> int:
    """Return the first branch that holds `params`, or -1."""
    for index, branch in enumerate(space):
        if branch.keys() == params.keys() and all(
            branch[name].holds(value) for name, value in params.items()
        ):
            return index
    return -1


def space_around(candidates: Sequence[Params]) -> list[dict[str, Domain]]:
    """Guess a space from its candidates: a branch for each set of names."""
    groups: dict[frozenset[str], list[Params]] = {}
    for params in candidates:
        groups.setdefault(frozenset(params), []).append(params)
    return [
        {name: Domain.around([params[name] for params in group]) for name in group[0]}
        for group in groups.values()
    ]


def without_unset(
    space: Sequence[Branch], candidates: Sequence[Params]
) -> list[dict[str, Domain]]:
    """Drop each branch's parameters that most of its candidates leave unset."""
    branches = []
    for branch in space:
        counts = Counter(
            frozenset(params)
            for params in candidates
            if params
            and params.keys() <= branch.keys()
            and all(branch[name].holds(value) for name, value in params.items())
        )
        names = max([frozenset(branch), *counts], key=counts.__getitem__)
        branches.append({name: branch[name] for name in branch if name in names})
    return branches


class Design:
    """The part of a space in which candidates succeeded, with independent `inputs`.

    There is an input for each parameter that varies. It has two uniform numbers: one
    sets its value, and the other chooses among the branches that it tells apart. So
    a conditional parameter has an effect only where it is active.
    """

    def __init__(
        self,
        space: Sequence[Branch],
        succeeded: Sequence[Params],
        failed: Sequence[Params],
    ) -> None:
        used = sorted({branch_of(params, space) for params in succeeded})
        self._space = space = [space[index] for index in used]
        self._columns: list[_Columns] = []
        good = [(branch_of(params, space), params) for params in succeeded]
        bad = [(branch_of(params, space), params) for params in failed]
        for name, domain in dict.fromkeys(
            i for branch in space for i in branch.items()
        ):
            active = [k for k, branch in enumerate(space) if branch.get(name) == domain]
            values = [[p[name] for k, p in rows if k in active] for rows in (good, bad)]
            if len(set(map(label_of, values[0]))) > 1:
                self._columns.append(_Columns(name, domain, active, *values))
        self._splits: dict[tuple[int, ...], tuple[str, list[list[int]]]] = {}
        self._plan_splits(list(range(len(space))))
        names = [name for name, _ in self._splits.values()]
        self.inputs = list(dict.fromkeys(names + [c.name for c in self._columns]))

    def features(self, candidates: Sequence[Params]) -> FloatArray:
        """Describe candidates that lie in the space."""
        branches = np.array([branch_of(params, self._space) for params in candidates])
        blocks = [
            np.array([columns.of(params.get(columns.name)) for params in candidates])
            for columns in self._columns
        ]
        return self._joined(branches, blocks)

    def sample(self, uniform: FloatArray) -> FloatArray:
        """Describe the points that an array of shape (n, n_inputs, 2) stands for."""
        branches = self._choose(list(range(len(self._space))), uniform[:, :, 1].copy())
        blocks = [
            columns.at(uniform[:, self.inputs.index(columns.name), 0])
            for columns in self._columns
        ]
        return self._joined(branches, blocks)

    def _joined(self, branches: IntArray, blocks: list[FloatArray]) -> FloatArray:
        parts = [
            np.where(np.isin(branches, columns.active)[:, None], block, columns.unset)
            for columns, block in zip(self._columns, blocks, strict=True)
        ]
        if len(self._space) > 1:
            parts.append(np.eye(len(self._space))[branches])
        return np.hstack(parts)

    def _plan_splits(self, branches: list[int]) -> None:
        """Find the parameter that tells branches apart, then likewise in each group."""
        if len(branches) < 2:
            return
        options = [(False, CHOICE_OF_DICT, [[branch] for branch in branches])]
        for name, domain in self._space[branches[0]].items():
            if all(name in self._space[branch] for branch in branches):
                groups = _groups({k: self._space[k][name] for k in branches})
                if len(groups) > 1:
                    options.append((not domain.numbers, name, groups))
        # A name, such as a kernel's, explains the choice better than a range does.
        _, name, groups = max(options[1:] or options, key=lambda o: (o[0], len(o[2])))
        self._splits[tuple(branches)] = name, groups
        for group in groups:
            self._plan_splits(group)

    def _choose(self, branches: list[int], uniform: FloatArray) -> IntArray:
        chosen = np.full(len(uniform), branches[0])
        if len(branches) > 1:
            name, groups = self._splits[tuple(branches)]
            place = self.inputs.index(name)
            edges = np.cumsum([0, *map(len, groups)]) / len(branches)
            for group, (low, high) in zip(groups, pairwise(edges), strict=True):
                rows = (low <= uniform[:, place]) & (uniform[:, place] < high)
                rest = uniform[rows]
                rest[:, place] = (rest[:, place] - low) / (high - low)
                chosen[rows] = self._choose(group, rest)
        return chosen


class _Columns:
    """The features of one parameter: a number's quantile, and a column per label."""

    def __init__(
        self,
        name: str,
        domain: Domain,
        active: list[int],
        succeeded: list[Any],
        failed: list[Any],
    ) -> None:
        self.name = name
        self.active = active
        self._domain = domain
        seen = set(map(label_of, succeeded))
        self._labels = [label for label in domain.labels if label in seen]
        good, bad = (
            [place for place in map(domain.position, values) if place is not None]
            for values in (succeeded, failed)
        )
        self._has_numbers = bool(good)
        self.unset = np.array(([0.5] if good else []) + [0.0] * len(self._labels))

        places = np.array([domain.position(n) for n in domain.numbers if good], float)
        share = (1 - domain.label_share) / max(len(places), 1)
        # Leave out an end of the range where there are failures and no success.
        if good and bad:
            low = min(good) if min(bad) < min(good) else 0
            high = max(good) if max(bad) > max(good) else 1
            places = places[(low <= places) & (places <= high)]
            places = places if len(places) else np.array(good)
        self._table = np.array(
            [[place, *self.unset[1:]] for place in places]
            + [self.of(label) for label in self._labels]
        )
        weights = [share] * len(places)
        weights += [domain.label_share / len(domain.labels) for _ in self._labels]
        self._edges = np.cumsum(weights)[:-1] / sum(weights)

    def of(self, value: Any) -> FloatArray:
        features = self.unset.copy()
        place = self._domain.position(value)
        if place is not None:
            features[0] = place
        elif (label := label_of(value)) in self._labels:
            # Two labels are then as far apart as the ends of a range.
            features[self._has_numbers + self._labels.index(label)] = np.sqrt(0.5)
        return features

    def at(self, uniform: FloatArray) -> FloatArray:
        return self._table[self._edges.searchsorted(uniform, side="right")]


def _groups(domains: dict[int, Domain]) -> list[list[int]]:
    """Group branches such that no value occurs in two groups."""
    groups: list[list[int]] = []
    for branch, domain in domains.items():
        joined = [g for g in groups if any(domain.overlaps(domains[k]) for k in g)]
        groups = [group for group in groups if group not in joined]
        groups.append(sorted([branch, *(k for group in joined for k in group)]))
    return groups
