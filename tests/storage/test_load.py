"""`load_results` and `asmiga-tune show`."""

import csv
import io
import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_equal
from sklearn.datasets import load_wine
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, load_results
from asmiga_tune.__main__ import main
from asmiga_tune._storage.runs import process_identity
from tests.executors.probe import (
    PATIENCE,
    ROOT,
    X,
    in_order,
    left,
    probe_search,
)
from tests.storage import test_format_1
from tests.storage.test_files import contents, execute

HOSTILE = ["=1+1", "@SUM(A1)", " -2", "\x1b]0;title\x07", "a\r\nb", "\u202eabc", '";x']


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "run.db"
    probe_search(checkpoint=path, **in_order(0.0, 0.5, 1.0)).fit(X)
    return path


@pytest.fixture
def show(capsys):
    def show(*arguments):
        assert main(["show", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return show


def xs(results):
    return sorted(member.params["x"] for member in results.pareto_front)


def test_it_gives_what_the_search_gave(tmp_path):
    def fail(model):
        if model.x > 0.8:
            raise OSError("No.")

    search = probe_search(
        act=fail,
        checkpoint=tmp_path / "run.db",
        constraints=["left <= 1.2"],
        return_train_score=True,
        n_iter=14,
        random_state=0,
    )
    with pytest.warns(Warning, match="fail|non-finite"):
        search.fit(X)
    results = load_results(tmp_path / "run.db")
    assert_equal(results.cv_results, search.cv_results_)
    assert repr(results.pareto_front) == repr(search.pareto_front_)


def test_other_objectives_and_constraints(path):
    assert xs(load_results(path)) == [0, 0.5, 1]
    assert xs(load_results(path, objectives=["left"])) == [0]
    assert xs(load_results(path, objectives={"left": "maximize"})) == [1]
    assert xs(load_results(path, objectives=Objective("left", left, "maximize"))) == [1]
    assert xs(load_results(path, constraints="right <= 0.5")) == [0.5, 1]


def test_other_goals_warn_of_what_racing_dropped(tmp_path):
    path = tmp_path / "run.db"
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": Integer(1, 6), "min_samples_leaf": Integer(1, 60)},
        constraints="model_size >= 2kB",
        strategy="asmiga",
        racing=True,
        n_iter=20,
        cv=4,
        checkpoint=path,
        random_state=0,
    ).fit(*load_wine(return_X_y=True))
    n_dropped = list(search.cv_results_["status"]).count("dropped")
    load_results(path, constraints="model_size >= 2000")
    with pytest.warns(UserWarning, match=f"racing dropped {n_dropped} candidates"):
        results = load_results(path, constraints=[])
    pytest.importorskip("plotly")
    assert "<strong>The front may be incomplete" in results.to_html()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run": 2}, "numbered from 1 to 1"),
        ({"objectives": ["lefft"]}, "not measured.*left"),
        ({"objectives": []}, "at least one"),
        ({"objectives": 3}, "must be a list"),
        ({"objectives": {"left": "up"}}, "maximize"),
        ({"constraints": "recall > 0"}, "does not measure"),
        ({"constraints": "x < 1"}, "is a parameter, not a metric"),
        ({"path": 3}, "path of a checkpoint"),
    ],
)
def test_bad_arguments(path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        load_results(**{"path": path} | options)


def test_values_that_json_lacks(tmp_path):
    values = [(1, 2), {"a": [1]}, np.inf, None, np.int64(3), slice(1)]
    search = probe_search(
        space={"waste": values},
        objectives=[Objective("zero", lambda model, X: 0)],
        checkpoint=tmp_path / "run.db",
        initial_params=[{"waste": value} for value in values],
    )
    with pytest.warns(UserWarning, match="have the same zero"):
        search.fit(X)
    stored = load_results(tmp_path / "run.db").cv_results["params"]
    assert [p["waste"] for p in stored] == [*values[:-1], "slice(None, 1, None)"]


def test_a_read_only_file_is_read_and_nothing_is_written(path, show):
    before, modified = contents(path.parent), path.stat().st_mtime_ns
    path.chmod(0o444)
    path.parent.chmod(0o555)
    try:
        assert xs(load_results(path)) == [0, 0.5, 1]
        assert "3 of 3 candidates finished" in show(path)
    finally:
        path.parent.chmod(0o755)
        path.chmod(0o644)
    assert (contents(path.parent), path.stat().st_mtime_ns) == (before, modified)


def test_format_1_is_read_without_being_migrated(tmp_path):
    path = shutil.copy(test_format_1.FILE, tmp_path)
    with pytest.warns(UserWarning, match="from format 1.*'f2': 'maximize'"):
        table = load_results(path).cv_results
    stored = test_format_1.stored("SELECT result FROM results WHERE fold = 0")
    assert sorted(table["split0_test_f2"]) == sorted(
        result["test"]["values"]["f2"] for result in stored
    )
    assert contents(tmp_path) == {"format_1.db": test_format_1.FILE.read_bytes()}


def test_a_running_search_and_the_files_that_a_kill_leaves(tmp_path, show):
    (live := tmp_path / "live").mkdir()
    has_paused, may_go_on = threading.Event(), threading.Event()

    def pause(model):
        if model.x == 1:
            has_paused.set()
            assert may_go_on.wait(PATIENCE)

    search = probe_search(act=pause, checkpoint=live / "run.db", **in_order(0, 0.5, 1))
    thread = threading.Thread(target=search.fit, args=[X])
    thread.start()
    try:
        assert has_paused.wait(PATIENCE)
        assert xs(load_results(live / "run.db")) == [0, 0.5]
        text = show(live / "run.db")
        (left_behind := tmp_path / "killed").mkdir()
        for name in ("run.db", "run.db-wal"):
            shutil.copy(live / name, left_behind)
    finally:
        may_go_on.set()
        thread.join()
    assert ": running," in text
    assert "2 of 3 candidates finished, 1 unfinished" in text
    assert xs(load_results(live / "run.db")) == [0, 0.5, 1]
    before = contents(left_behind)
    assert xs(load_results(left_behind / "run.db")) == [0, 0.5]
    assert contents(left_behind) == before


def test_the_state_of_a_run(tmp_path, path, show):
    def interrupt(model):
        raise KeyboardInterrupt

    assert "Run 1 of Probe: finished" in show(path)
    with pytest.raises(KeyboardInterrupt):
        probe_search(act=interrupt, checkpoint=tmp_path / "other.db").fit(X)
    assert "interrupted" in show(tmp_path / "other.db")
    with pytest.raises(ValueError, match="no finished candidate yet"):
        load_results(tmp_path / "other.db")
    assert json.loads(show(tmp_path / "other.db", "--format=json"))["front"] == []
    # The recorded process started at another time than any that lives.
    dead = json.dumps([*json.loads(process_identity())[:2], -1])
    execute(path, f"UPDATE activity SET state = 'running', process = '{dead}'")
    assert ": killed" in show(path)


def test_several_runs(path, show):
    with pytest.warns(UserWarning, match="the data changed"):
        probe_search(checkpoint=path, **in_order(0.0, 0.5, 1.0)).fit(-X)
    heading, _, first, second = show(path).splitlines()[:4]
    assert heading.startswith("The file has 2 runs")
    assert (first.split()[0], second.split()[:2]) == ("1", ["*", "2"])
    assert second.endswith("data")
    assert "Run 1 of" in show(path, "--run", 1)
    for run, rows in [(None, -33), (1, 33), (2, -33)]:
        best = load_results(path, run).cv_results["mean_test_left"][0]
        assert best == pytest.approx(rows / 10_000)
    probe_search(checkpoint=path, **in_order(0.0, 0.5, 1.0)).fit(X)
    assert "Run 1 of" in show(path)


def test_where_and_objective(path, show):
    def shown(*options):
        front = json.loads(show(path, "--format", "json", *options))["front"]
        return sorted(member["params"]["x"] for member in front)

    assert shown("--where", "right <= 0.5") == [0.5, 1]
    assert shown("--where", "right <= 0.5", "--where", "left < 1") == [0.5]
    assert shown("--objective", "left:max") == [1]
    assert shown("--objective", "left") == [0]
    assert "closest misses" in show(path, "--where", "right <= -1")


def test_csv_and_json_files(tmp_path, path, show):
    for name in ("front.csv", "front.json"):
        assert show(path, "-o", tmp_path / name) == ""
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert {row["param_x"]: float(row["right"]) for row in rows} == {
        "0.0": 1,
        "0.5": 0.5,
        "1.0": 0,
    }
    fields = json.loads((tmp_path / "front.json").read_text())
    assert (fields["state"], fields["objectives"]) == ("finished", ["left", "right"])
    assert [m["scores"]["right"] for m in fields["front"]] == [1, 0.5, 0]


def test_text_from_the_file_stays_text(tmp_path, show):
    def place(model, X):
        return HOSTILE.index(model.x)

    name, path = "=cmd\x1b[2J", tmp_path / "run.db"
    objectives = [Objective(name, place), Objective("other", place, "maximize")]
    probe_search(objectives=objectives, checkpoint=path, **in_order(*HOSTILE)).fit(X)
    for kind in ("text", "csv", "json"):
        assert show(path, "--format", kind).replace("\n", "").isprintable()
    table = list(csv.reader(io.StringIO(show(path, "--format", "csv"))))
    assert len(table) == 1 + len(HOSTILE)
    for text in [*table[0], *(row[-1] for row in table)]:
        assert not text.lstrip().startswith(tuple("=+-@"))
    front = json.loads(show(path, "--format", "json"))["front"]
    assert [member["params"]["x"] for member in front] == HOSTILE


def foreign(path):
    path.unlink()
    execute(path, "CREATE TABLE runs (id)")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("age,income\n" * 99), "another kind of file"),
        (foreign, "another program"),
        (lambda path: execute(path, "PRAGMA user_version = 5"), "newer asmiga-tune"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "UPDATE results SET result = '{}'"), "damaged"),
        (lambda path: execute(path, "DELETE FROM splits"), "damaged"),
        (lambda path: execute(path, "DROP TABLE results"), "damaged"),
        (lambda path: execute(path, "UPDATE activity SET process = 'x'"), "damaged"),
        (lambda path: execute(path, "UPDATE activity SET written_at = 'x'"), "damaged"),
        (lambda path: execute(path, "DELETE FROM runs"), "no run yet"),
    ],
)
def test_a_bad_file_gets_one_line_and_an_exit_code(path, capsys, spoil, reason):
    spoil(path)
    before = contents(path.parent)
    assert main(["show", str(path)]) == 1
    printed, error = capsys.readouterr()
    assert (printed, error.count("\n")) == ("", 1)
    assert "run.db" in error
    assert reason in error.rpartition("run.db")[2]
    with pytest.raises((ValueError, FileNotFoundError), match=reason):
        load_results(path)
    assert contents(path.parent) == before


def test_the_output_never_replaces_the_checkpoint(path, capsys):
    assert main(["show", str(path), "-o", str(path)]) == 1
    assert "is the checkpoint" in capsys.readouterr().err
    assert xs(load_results(path)) == [0, 0.5, 1]


@pytest.mark.slow
def test_as_a_program(path):
    command = [sys.executable, "-m", "asmiga_tune", "show", path]
    assert "3 of 3" in subprocess.check_output(command, cwd=ROOT, text=True)
