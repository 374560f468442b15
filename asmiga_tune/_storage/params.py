"""Write parameter values, and find stored ones again in any space."""

import ast
import json
import re
from contextlib import suppress
from typing import Any

import numpy as np

from asmiga_tune._display.text import is_plain, label_of, unwrapped
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.genes import Gene, SampledGene
from asmiga_tune._space.names import is_step, own_params
from asmiga_tune._space.space import Params, Point, Space

# For each value that JSON lacks: how to read its text, and its fingerprint.
Objects = dict[str, dict[str, str]]
# Equal only for values that give the same fit. So 1, 1.0 and True all differ.
_Token = tuple[str, object]

_LONGEST_LITERAL = 10_000
_REPR = re.compile(r"[)\]}>]\Z")
_NOT_A_LITERAL = (ValueError, TypeError, SyntaxError, MemoryError, RecursionError)


def read_params(params: Params, objects: Objects) -> Params:
    """Return stored values. An object other than a Python literal stays text."""
    restored = dict(params)
    for name, note in objects.items():
        if note["kind"] == "float":
            restored[name] = float(params[name])
        elif note["kind"] == "literal" and len(params[name]) <= _LONGEST_LITERAL:
            restored[name] = ast.literal_eval(params[name])
    return restored


def kept_as_text(params: Params, objects: Objects, is_format_1: bool) -> dict[str, str]:
    """Return the fingerprint of each value that `read_params` left as text.

    Format 1 did not mark them, so there it is "" for each text that may be a `repr`.
    """
    if is_format_1:
        return {n: "" for n, v in params.items() if type(v) is str and _REPR.search(v)}
    return {
        name: note["fingerprint"]
        for name, note in objects.items()
        if isinstance(params[name], str)
    }


class ParamCodec:
    """Translates between the candidates of one space and stored parameters."""

    def __init__(self, space: Space, estimator: Any) -> None:
        self._space = space
        self._estimator = estimator
        # By id. Each entry holds its object, so that no other can get the same id.
        self._described: dict[int, tuple[object, str, dict[str, str]]] = {}
        self._own: dict[tuple[tuple[str, int], ...], Params] = {}
        self._choices = [
            {name: self._by_token(values) for name, values in branch.items()}
            for branch in space.examples()
        ]

    def write(self, params: Params) -> tuple[str, str]:
        """Return the JSON of the values, and that of the objects among them."""
        values = {}
        objects = {}
        for name, given in params.items():
            values[name] = value = unwrapped(given)
            if not is_plain(value):
                values[name], objects[name] = self._describe(given)
        return json.dumps(values), json.dumps(objects)

    def locate(self, params: Params, objects: Objects) -> Point | None:
        """Return the point that gives the same model as stored parameters, if any.

        A parameter that only one side sets must have the estimator's own value.
        """
        tokens: dict[str, _Token] = {
            name: ("object", objects[name]["fingerprint"])
            if name in objects
            else (type(value).__name__, value)
            for name, value in params.items()
        }
        for point in self._space.baselines:
            own = self._space.params(point)
            if tokens == {name: self._token(value) for name, value in own.items()}:
                return point
        branches = sorted(
            range(len(self._choices)),
            key=lambda branch: len(tokens.keys() ^ self._choices[branch].keys()),
        )
        points = (self._locate_in(branch, tokens) for branch in branches)
        return next(filter(None, points), None)

    def _locate_in(self, branch: int, tokens: dict[str, _Token]) -> Point | None:
        genes = self._space.genes(branch)
        choices = self._choices[branch]
        codes = {}
        for name in tokens.keys() & genes.keys():
            codes[name] = self._code(genes[name], choices[name], tokens[name])
            if codes[name] is None:
                return None
        if unshared := tokens.keys() ^ genes.keys():
            values = {name: genes[name].value(codes[name] or 0.0) for name in codes}
            own = self._own_params({k: v for k, v in values.items() if is_step(v)})
            for name in unshared:
                if name not in own:
                    return None
                token = self._token(own[name])
                if name in genes:
                    codes[name] = self._code(genes[name], choices[name], token)
                elif token != tokens[name]:
                    return None
        found = [code for name in genes if (code := codes[name]) is not None]
        return self._space.point(branch, found) if len(found) == len(genes) else None

    def _code(
        self, gene: Gene, choices: dict[_Token, Any], token: _Token
    ) -> float | None:
        kind, value = token
        if kind == "object" and token not in choices:
            return None
        if (code := gene.code_of(choices.get(token, value))) is None:
            return None
        if isinstance(gene, SampledGene):
            # It accepts any number, but only its draws are known to be in the space.
            least, most = gene.codes(np.array([0.0, 1.0]))
            if not least <= code <= most:
                return None
        return code if self._token(gene.value(code)) == token else None

    def _own_params(self, steps: Params) -> Params:
        """Return the estimator's own values, once these steps are put in."""
        key = tuple(sorted((name, id(step)) for name, step in steps.items()))
        if key not in self._own:
            self._own[key] = own_params(self._estimator, steps)
        return self._own[key]

    def _by_token(self, values: list[Any]) -> dict[_Token, Any]:
        """Leave out the choices that a fingerprint cannot tell apart."""
        groups: dict[_Token, list[Any]] = {}
        for value in values:
            groups.setdefault(self._token(value), []).append(value)
        return {token: group[0] for token, group in groups.items() if len(group) == 1}

    def _token(self, given: Any) -> _Token:
        if is_plain(value := unwrapped(given)):
            return type(value).__name__, value
        return "object", self._describe(given)[1]["fingerprint"]

    def _describe(self, given: Any) -> tuple[str, dict[str, str]]:
        if id(given) not in self._described:
            value = unwrapped(given)
            text = label_of(value)
            note = {"kind": _kind(value, text), "fingerprint": fingerprint(value)}
            self._described[id(given)] = given, text, note
        return self._described[id(given)][1:]


def _kind(value: Any, text: str) -> str:
    if type(value) is float:
        return "float"
    if type(value) in (tuple, list, dict, set, bytes) and len(text) <= _LONGEST_LITERAL:
        with suppress(*_NOT_A_LITERAL):
            if ast.literal_eval(text) == value:
                return "literal"
    return "text"
