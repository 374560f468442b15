"""`asmiga-tune report` makes the page from a checkpoint alone."""

import errno
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import load_results
from asmiga_tune.__main__ import main
from tests.display.test_page import read, read_page
from tests.searches import X, make_search, y


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "run.sqlite"
    search = make_search(
        objectives=["accuracy", "model_complexity"], checkpoint=file, refit=False
    )
    return SimpleNamespace(file=file, search=search.fit(X, y))


def report(file, page, *options):
    assert main(["report", str(file), "-o", str(page), *options]) == 0
    return read_page(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(("command", "name"), [("report", "a.html"), ("show", "a.csv")])
def test_a_full_disk_leaves_the_old_file(stored, tmp_path, monkeypatch, command, name):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / name).write_text("old")
    monkeypatch.setattr("os.fsync", full)
    assert main([command, str(stored.file), "-o", str(path)]) == 1
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_the_page_is_that_of_the_search(stored, tmp_path):
    before = stored.file.read_bytes()
    words, data = report(stored.file, tmp_path / "page.html")
    _, expected = read(stored.search.results_)
    for part in ("front", "kinds", "metrics", "parameters", "estimator", "rules"):
        assert data[part] == expected[part]
    assert "LoggedTree: accuracy against model_complexity" in words
    assert "cannot know" not in words
    assert stored.file.read_bytes() == before


def test_the_options_change_the_front(stored, tmp_path):
    options = ["--objective", "accuracy", "--where", "model_complexity <= 3"]
    _, data = report(stored.file, tmp_path / "page.html", *options)
    stump = stored.search.cv_results_["params"].index({"max_depth": 1})
    assert (data["nObjectives"], data["front"]) == (1, [stump])


class Reporting(DecisionTreeClassifier):
    """Writes the page during its fit at depth 4."""

    def fit(self, X, y, check_input=True):
        if self.max_depth == 4:
            main(["report", "run.sqlite", "-o", "page.html"])
        return super().fit(X, y)


def test_it_runs_while_the_search_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    order = [{"max_depth": depth} for depth in (1, 2, 4)]
    make_search(
        Reporting(), initial_params=order, checkpoint="run.sqlite", refit=False
    ).fit(X, y)
    words, _ = read_page(Path("page.html").read_text(encoding="utf-8"))
    assert "fitted 2 candidates" in words


def test_a_checkpoint_of_the_first_release(tmp_path):
    file = Path(__file__).parents[1] / "storage" / "format_1.db"
    words, data = report(file, tmp_path / "page.html")
    with pytest.warns(UserWarning, match="format 1"):
        assert len(data["kinds"]) == len(load_results(file).cv_results["params"])
    assert "do not hold the estimator" in words


@pytest.mark.parametrize(
    ("source", "page", "message"),
    [
        ("missing.sqlite", "page.html", "missing.sqlite"),
        (None, None, "is the checkpoint"),
        (None, "missing/page.html", "missing"),
    ],
)
def test_a_bad_path_is_one_line(stored, tmp_path, capsys, source, page, message):
    paths = [str(tmp_path / name if name else stored.file) for name in (source, page)]
    assert main(["report", paths[0], "-o", paths[1]]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(tmp_path.iterdir()) == []


def test_without_the_extra_it_prints_the_command(stored, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert main(["report", str(stored.file), "-o", str(tmp_path / "page.html")]) == 1
    assert 'pip install "asmiga-tune[report]"' in capsys.readouterr().err


@pytest.mark.slow
def test_another_process_needs_only_the_file(stored, tmp_path):
    page = tmp_path / "page.html"
    command = [sys.executable, "-m", "asmiga_tune", "report", stored.file, "-o", page]
    subprocess.run(command, check=True)
    _, data = read_page(page.read_text(encoding="utf-8"))
    assert data["front"] == [member.index for member in stored.search.pareto_front_]
