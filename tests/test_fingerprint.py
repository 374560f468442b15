import cmath
import contextlib
import ctypes
import functools
import itertools
import json
import math
import os
import re
import subprocess
import sys
import threading
import types
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import (
    fbeta_score,
    get_scorer,
    get_scorer_names,
    make_scorer,
    recall_score,
)
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import all_estimators

from asmiga_tune._evaluation.pickling import cloudpickle
from asmiga_tune._fingerprint import fingerprint

NUMBERS = np.arange(12.0).reshape(4, 3)


class Skewed(stats.rv_continuous):
    def __init__(self, power=1, **options):
        super().__init__(**options)
        self.power = power


class Tensor:
    """As much of PyTorch's as matters, with a state that differs in each process."""

    dtype = "float32"
    __dlpack__ = None

    def __init__(self, values):
        self.values, self.address = values, os.getpid()

    def detach(self):
        return self

    cpu = detach

    def tolist(self):
        return self.values


class Unpicklable:
    def __init__(self, level):
        self.level, self.lock = level, threading.Lock()

    def __getstate__(self):
        raise TypeError("No.")


def adder(amount):
    return lambda x: x + amount


def different_things():
    with config_context(enable_metadata_routing=True):
        requests = [
            make_scorer(recall_score).set_score_request(sample_weight=request)
            for request in (True, False, "other")
        ] + [Ridge().set_fit_request(sample_weight=flag) for flag in (True, False)]
    dates = pd.Series(pd.date_range("2020", periods=2, tz="UTC"))
    loop = []
    loop.append(loop)
    return [
        *requests,
        *(1, 1.0, True, "1", b"1", None, [1], (1,), {1}, {1: 1}, Path("1"), loop),
        *({"a", "b", "c", None}, {"a": 1, "b": 2}, {"a": 2, "b": 1}),
        *(
            [[1], 2],
            [[1, 2]],
            types.MappingProxyType({1: 2}),
            types.MappingProxyType({}),
        ),
        *(NUMBERS, NUMBERS.T, NUMBERS.reshape(3, 4), NUMBERS.astype(np.float32)),
        *(np.ma.masked_less(NUMBERS, 2), np.ma.masked_less(NUMBERS, 3), np.float64(1)),
        *(np.array(["a", None]), np.array(["b", None]), Tensor([1]), Tensor([2])),
        *(sparse.csr_array(NUMBERS), sparse.csr_array(NUMBERS[::-1])),
        *(pd.DataFrame(NUMBERS), pd.DataFrame(NUMBERS, columns=list("abc"))),
        *(pd.DataFrame(NUMBERS, index=[3, 2, 1, 0]), pd.DataFrame(NUMBERS + 1)),
        *(pd.Series(["a", None]), pd.Series([1, None], dtype="Int64")),
        pd.Series(pd.Categorical(["a"], ["a", "b"])),
        pd.Series(pd.Categorical(["a"], ["a", "c"])),
        pd.Series(pd.Categorical(["a"], ["a", "b"], ordered=True)),
        *(dates, dates + pd.Timedelta(1, "s"), dates.dt.tz_localize(None)),
        *(np.random.RandomState(0), np.random.RandomState(1), np.random.mtrand._rand),
        *(np.random.default_rng(0), np.random.default_rng(1)),
        *(stats.uniform(0, 1), stats.uniform(0, 2), stats.norm(0, 1)),
        *(stats.rv_histogram(([1, n], [0, 1, 2]), density=True) for n in (1, 2)),
        *(stats.rv_discrete(values=([0, n], [0.5, 0.5])) for n in (1, 2)),
        *(itertools.count(1), itertools.count(2), iter([1]), iter([2]), sys.__stdin__),
        *({1: 2}.keys(), {2: 2}.keys(), weakref.ref(Skewed), weakref.ref(Tensor)),
        *(Skewed(1), Skewed(2), Unpicklable(1), Unpicklable(2)),
        *(re.compile("a"), re.compile("b"), math.sqrt, cmath.sqrt, np.sqrt, np.log),
        *(special.expit, special.logit, np.median, np.ma.median, math, cmath),
        *(lambda x: x + 1, lambda x: x + 2, lambda x, k=1: x, lambda x, k=2: x),
        *(lambda x, weight=1: x, lambda x: x in {"a", "b", "c"}, adder(1), adder(2)),
        *([adder(1), adder(2)], [adder(2), adder(1)], "a".upper, "b".upper),
        *(functools.partial(fbeta_score, beta=beta) for beta in (1, 2)),
        *(np.errstate(all="ignore")(adder(amount)) for amount in (3, 4)),
        *(functools.cache(adder(amount)) for amount in (1, 2)),
        *(make_scorer(fbeta_score, beta=beta) for beta in (1, 2)),
        *(
            make_scorer(recall_score),
            make_scorer(recall_score, greater_is_better=False),
        ),
        make_scorer(recall_score, response_method="predict_proba"),
        *(Ridge(), Ridge(2), Ridge(random_state=np.random.RandomState(0)), Ridge),
        *(StandardScaler(), StandardScaler().set_output(transform="pandas")),
        *(KFold(2, shuffle=True), KFold(3, shuffle=True)),
        *(
            FrozenEstimator(DecisionTreeRegressor(random_state=0).fit(NUMBERS, y))
            for y in ([0, 1, 2, 3], [0, 1, 2, 4])
        ),
    ]


def test_different_things_differ():
    seen = {}
    for thing in different_things():
        assert seen.setdefault(fingerprint(thing), thing) is thing


def test_layout_and_spelling_do_not_matter():
    padded = np.dtype([("a", "i1"), ("b", "f8")], align=True)
    zeros, dirty = np.zeros(2, padded), np.full(32, 7, np.uint8).view(padded)
    dirty["a"] = dirty["b"] = 0
    for one, other in [
        (NUMBERS, np.asfortranarray(NUMBERS)),
        (zeros, dirty),
        (sparse.csr_array(NUMBERS), sparse.csc_matrix(NUMBERS)),
        ({"a": 1, "b": 2}, {"b": 2, "a": 1}),
        (Ridge(), Ridge(alpha=1.0)),
    ]:
        assert fingerprint(one) == fingerprint(other)


SCRIPT = """
import functools
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.metaestimators import available_if

SCALE = 101
WEIGHTS = {"a": 102}
depth = "only the name of an attribute"
calls, counts, n_calls = [], {"fit": 0}, 0

def even(n):
    return n == 0 or odd(n - 103)

def odd(n):
    return n != 0 and even(n - 104)

def counter(step):
    total = 0
    def count():
        nonlocal total
        total += step
    return count

count = counter(105)

class Base(BaseEstimator):
    LIMIT = 106

    def inherited(self):
        return 107

class Model(TransformerMixin, Base):
    n_fits = 0

    def __init__(self, depth=108):
        super().__init__()
        self.depth = depth

    def fit(self, X, y=None):
        global n_calls
        n_calls += 1
        Model.n_fits += 1
        counts["fit"] += 1
        calls.append(self.depth)
        count()
        return [even(0) * SCALE * WEIGHTS[key] for key in "a"]

    def transform(self, X):
        return np.add(X, helpers.shift(109))

    @available_if(bool)
    def predict(self, X):
        return 110

    @staticmethod
    def static():
        return 111

    @property
    def size(self):
        return 112

    @functools.cached_property
    def cached(self):
        return 113

    @np.errstate(all="ignore")
    def decorated(self):
        return 114

    @functools.lru_cache
    def remembered(self):
        return 115
"""
HELPERS = "def shift(x): return x + 116"


def model_of(old="", new=""):
    helpers = types.ModuleType("helpers")
    exec(HELPERS.replace(old, new), vars(helpers))
    namespace = {"__name__": "__main__", "helpers": helpers}
    exec(SCRIPT.replace(old, new), namespace)
    return namespace["Model"]()


@pytest.mark.parametrize("number", range(101, 117))
def test_any_edit_to_the_users_code_is_noticed(number):
    assert fingerprint(model_of(str(number), "999")) != fingerprint(model_of())


@pytest.mark.parametrize(
    ("old", "new"), [("only the", "the"), ("\nclass Base", "\n\n# A note.\nclass Base")]
)
def test_edits_elsewhere_in_the_script_are_not(old, new):
    assert fingerprint(model_of(old, new)) == fingerprint(model_of())


@pytest.mark.parametrize(
    ("script", "one", "other"),
    [
        ("class C: g = staticmethod(np.{})", "sqrt", "log"),
        ("class C: g = staticmethod({})", "min", "max"),
        ("class C: g = staticmethod(partial(lambda a: a, {}))", 1, 2),
        ("class C: g = partial(pow, {})", 1, 2),
        ("class C: g = np.{}", "mean", "median"),
        ("class M(type): R = {}\nclass C(metaclass=M): pass", 1, 2),
        ("C = singledispatch(lambda x: 0); C.register(int, lambda x: {})", 1, 2),
        (
            "class C:\n g = singledispatchmethod(lambda s, x: 0)\n"
            " g.register(int, lambda s, x: {})",
            1,
            2,
        ),
        ("R = {}\ndef C(table): return table.query('a > @R')", 1, 2),
        ("R = {}\ndef C(): return eval('R * 2')", 1, 2),
        ("R = {}\ndef C(): return globals()['R']", 1, 2),
        ("class C:\n R = {}\n def f(s): s.R += 1; return getattr(s, 'R')", 1, 2),
        ("C = pd.Series([0]); C.attrs['r'] = {}", 1, 2),
    ],
)
def test_what_code_reaches_indirectly_counts(script, one, other):
    def digest(value):
        namespace = {"__name__": "__main__", "np": np, "pd": pd}
        exec("from functools import *\n" + script.format(value), namespace)
        return fingerprint(namespace["C"])

    assert digest(one) == digest(one) != digest(other)


def test_counters_and_logs_that_the_code_keeps_are_not():
    model = model_of()
    before = fingerprint(model)
    model.fit(NUMBERS)
    assert fingerprint(model) == before


@pytest.mark.every_version
@pytest.mark.slow
def test_another_process_with_another_hash_seed_agrees():
    # A script's model reaches a worker by value, which these decorators do not allow.
    model = model_of("    @functools.lru_cache\n", "")
    del type(model).cached, type(model).decorated
    script = """if True:
        import json, pickle, sys
        from tests.test_fingerprint import different_things, fingerprint
        things = [pickle.load(sys.stdin.buffer), *different_things()]
        print(json.dumps([fingerprint(thing) for thing in things]))
    """
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=cloudpickle.dumps(model),
        cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
    )
    things = [model, *different_things()]
    for thing, digest in zip(things, json.loads(printed), strict=True):
        assert fingerprint(thing) == digest, thing


def test_code_that_is_densely_connected_is_visited_once():
    names = [f"f{number}" for number in range(40)]
    namespace = {"__name__": "__main__"}
    for name in names:
        exec(f"def {name}(): return {name!r}, {', '.join(names)}", namespace)
    assert fingerprint(namespace["f0"]) != fingerprint(namespace["f1"])


def test_an_estimator_that_holds_itself():
    model = BaseEstimator()
    model.parent = model
    assert fingerprint(model) != fingerprint(BaseEstimator())


def nested(depth):
    return functools.reduce(lambda inner, _: [inner], range(depth), [])


@pytest.mark.parametrize(
    "make",
    [
        lambda: (number for number in [1]),
        lambda: itertools.cycle([1]),
        lambda: Unpicklable(ctypes.c_void_p(1)),
        lambda: Ridge(alpha=threading.local()),
        lambda: adder(memoryview(b"1")),
        lambda: nested(2 * sys.getrecursionlimit()),
    ],
)
def test_what_cannot_be_read_does_not_even_equal_itself(make):
    thing = make()
    assert fingerprint(thing) != fingerprint(thing)
    assert fingerprint(thing, if_unreadable=id) == fingerprint(thing, if_unreadable=id)


def test_reading_uses_no_iterator_up():
    numbers = iter([1, 2])
    fingerprint([numbers, map(abs, numbers), enumerate(numbers)])
    assert list(numbers) == [1, 2]


@pytest.mark.parametrize(
    "body",
    [
        "STATE.append(x); return STATE[0]",
        "STATE[x] = 0; return TABLE['read']()",
        "y = {}; y[x] = STATE; return y",
        "y = STATE; y.append(x); return y",
    ],
)
def test_a_log_counts_as_soon_as_anything_reads_it(body):
    def digest(first):
        namespace = {"__name__": "__main__", "STATE": [first]}
        exec(f"TABLE = {{'read': lambda: STATE[0]}}\ndef f(x): {body}", namespace)
        return fingerprint(namespace["f"])

    assert digest(1) == digest(1) != digest(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name", "options"),
    [
        ("catboost", "CatBoostRegressor", {"verbose": 0, "allow_writing_files": False}),
        ("lightgbm", "LGBMRegressor", {"verbose": -1, "min_child_samples": 1}),
        ("xgboost", "XGBRegressor", {}),
    ],
)
def test_boosters_can_be_read_before_and_after_fitting(module, name, options):
    kind = getattr(pytest.importorskip(module), name)

    def read(n_estimators, *target):
        model = kind(n_estimators=n_estimators, **options)
        if target:
            model.fit(NUMBERS, list(target))
        return fingerprint(model, if_unreadable=lambda part: pytest.fail(repr(part)))

    assert read(2) == read(2) != read(3)
    assert read(2, 0, 1, 2, 3) != read(2, 0, 1, 2, 9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_estimators_and_scorers_can_be_read():
    things = list(map(get_scorer, get_scorer_names()))
    for _, kind in all_estimators():
        with contextlib.suppress(TypeError):  # It needs an argument.
            things.append(kind())
    assert len(things) > 200
    assert fingerprint(things) == fingerprint(things)
