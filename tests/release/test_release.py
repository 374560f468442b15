"""What users wrote and stored with 0.1.0 still works. `write.py` made the files."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from asmiga_tune.benchmarks import report_study, run_study
from tests.release import observe, searches
from tests.release.searches import X, y

STORED = Path(__file__).with_name("stored")
SEARCHES = list(searches.pickled_searches())


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text())


def assert_holds(found, expected, where="the answer"):
    """Compare to rounding error. A dict may have gained keys."""
    found = observe.plain(found)
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, where
            assert_holds(found[key], value, f"{where}[{key!r}]")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, value in enumerate(expected):
            assert_holds(found[place], value, f"{where}[{place}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True), where
    else:
        assert found == expected, where


def assert_shows(front):
    for name in front.objectives:
        assert name in repr(front)
        assert name in front._repr_html_()
    assert repr(front[0]).startswith("Candidate(")
    assert front.plot(Figure().subplots()).has_data()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("name", SEARCHES)
def test_a_pickled_search_answers_as_it_did(name):
    search = load(name)
    assert_holds(observe.of_search(search), recorded(name))
    assert_shows(search.pareto_front_)
    assert_shows(search.score_front(X, y))
    assert search.plot_convergence(Figure().subplots()).has_data()
    assert "Prototypes" in repr(search)
    assert f"({len(search.cv_results_['params'])} candidates" in repr(search.results_)
    assert "scorer" in repr(search.get_metadata_routing())
    assert pickle.loads(pickle.dumps(search)).pareto_front_ == search.pareto_front_


@pytest.mark.parametrize("name", ["front", "front_on_new_data"])
def test_a_pickled_front_answers_as_it_did(name):
    front = load(name)
    assert_holds(observe.of_front(front), recorded(name))
    assert_shows(front)
    assert len({front, pickle.loads(pickle.dumps(front))}) == 1


def test_a_pickled_front_starts_a_new_search():
    front = load("front")
    table = searches.own_search(initial_params=front).fit(X, y).cv_results_
    for member, params in zip(front, table["params"], strict=False):
        assert_holds(params, member.params)


def test_smaller_pickles_answer_as_they_did():
    assert_holds(observe.of_candidate(load("candidate")), recorded("candidate"))
    assert load("candidate") == load("front")[0]
    assert_holds(observe.of_result(load("result")), recorded("result"))
    values = [problem.evaluate(problem.upper / 2) for problem in load("problems")]
    assert_holds(values, recorded("problems"))


@pytest.mark.parametrize("name", ["optimizer_sbx", "optimizer_de", "optimizer_start"])
def test_a_pickled_optimizer_goes_on_to_the_same_points(name):
    assert_holds(observe.of_optimizer(*load(name)), recorded(name))


# A tree's pickle is larger from scikit-learn 1.10.
@pytest.mark.filterwarnings("ignore:checkpoint=.* Its sizes are kept")
@pytest.mark.parametrize("state", ["finished", "killed"])
@pytest.mark.parametrize("kind", ["library", "own"])
def test_a_checkpoint_resumes(kind, state, tmp_path):
    python = "_{}.{}".format(*sys.version_info) if kind == "own" else ""
    name = f"{kind}_{state}{python}"
    if not (STORED / f"{name}.db").exists():
        pytest.skip("The key holds bytecode, and this Python wrote no stored file.")
    for file in STORED.glob(f"{name}.db*"):
        shutil.copy(file, tmp_path)
    search = getattr(searches, f"{kind}_search")(checkpoint=tmp_path / f"{name}.db")

    # Equal fit times show that the results were read, and not measured again.
    expected, rows = recorded(name), observe.of_table(search.fit(X, y))
    assert len(rows) == search.n_iter
    assert_holds(rows[: len(expected)], expected)

    search.set_params(n_iter=search.n_iter + 2).fit(X, y)
    assert_holds(observe.of_table(search)[:-2], observe.plain(rows))
    assert set(search.cv_results_["status"]) == {"ok"}


def test_the_studys_runs_are_reported_and_resumed(tmp_path):
    path = shutil.copy(STORED / "study_runs.csv", tmp_path)
    expected = recorded("study_runs")
    assert report_study(path) == expected["report"]
    runs = run_study(
        ["ZDT1", "Fonseca"], n_evals=[150, 300], seeds=[0, 1, 2], output=path
    )
    assert_holds([run for run in runs if run["seed"] < 2], expected["runs"])
    assert report_study(path) == report_study(runs)


def test_a_program_with_every_public_name_and_argument_runs(tmp_path):
    program = Path(__file__).with_name("program.py")
    run = subprocess.run(
        [sys.executable, program], cwd=tmp_path, capture_output=True, timeout=600
    )
    assert run.returncode == 0, run.stderr.decode(errors="replace")
    assert b"The program ran" in run.stdout
