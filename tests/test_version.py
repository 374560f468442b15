"""Checkpoints, pickles and the page record the release that made them."""

import json
import pickle
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest
from sklearn.datasets import load_wine
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import ASMiGA, MultiObjectiveSearchCV, __version__, load_results

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    return MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": [1, 2]},
        n_iter=2,
        checkpoint=tmp_path_factory.mktemp("version") / "run.db",
    ).fit(*load_wine(return_X_y=True))


def footer(results):
    return " ".join(results.to_html().partition("<footer")[2][:300].split())


def test_the_installed_version_is_the_latest_of_the_changelog():
    headings = (ROOT / "docs/changelog.md").read_text("utf-8").split("\n## ")
    assert headings[1].split()[0] == version("asmiga-tune") == __version__


@pytest.mark.parametrize("name", ["search", "results", "front", "optimizer"])
def test_a_pickle_of_a_later_release_warns_once(search, name):
    stored = {
        "search": search,
        "results": search.results_,
        "front": search.pareto_front_,
        "optimizer": ASMiGA([0], [1]),
    }[name]
    content = pickle.dumps(stored)
    assert type(pickle.loads(content)) is type(stored)
    own = __version__.encode()
    assert type(pickle.loads(content.replace(own, b"0.1.9"))) is type(stored)
    with pytest.warns(UserWarning, match=r"pickled with asmiga-tune 9\.0\.0") as caught:
        pickle.loads(content.replace(own, b"9.0.0"))
    assert len(caught) == 1


def test_the_checkpoint_has_the_version(search):
    with closing(sqlite3.connect(search.checkpoint)) as connection:
        (text,) = connection.execute("SELECT description FROM runs").fetchone()
    assert json.loads(json.loads(text)["info"])["version"] == __version__


@pytest.mark.filterwarnings("ignore:The importances")
def test_the_page_names_its_release_and_the_searchs_if_that_differs(search):
    made = f"Made with asmiga-tune {__version__} and Plotly."
    assert f"{made} This file" in footer(load_results(search.checkpoint))
    earlier = load_results(ROOT / "tests/release/stored/second/frugal.db")
    assert f"{made} The search ran with an earlier release." in footer(earlier)
