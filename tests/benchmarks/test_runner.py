"""The command that lists, runs and reports the benchmarks in examples/benchmarks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from examples.benchmarks import __main__ as runner
from examples.benchmarks import store
from examples.benchmarks.store import Case

ROOT = Path(__file__).parents[2]


@pytest.fixture
def toy(monkeypatch, tmp_path, capsys):
    """A benchmark of two cases, whose libraries' versions a test can change."""
    versions = {"asmiga_tune": "aaa", "rival": "1.0"}
    made = []
    reported = []

    def run(case):
        made.append(case.method)
        return {"order": np.int64(len(made))}

    def report(runs):
        reported[:] = [(run.case.method, run.result["order"]) for run in runs]

    def call(command):
        action, *options = command.split()
        runner.main([action, "toy", *options, "--store", str(tmp_path)])
        return capsys.readouterr().out

    cases = [Case("task"), Case("task", "theirs", library="rival", group="held-out")]
    module = SimpleNamespace(CASES=cases, run=run, report=report)
    monkeypatch.setitem(sys.modules, "examples.benchmarks.toy", module)
    monkeypatch.setitem(runner.BENCHMARKS, "toy", "")
    monkeypatch.setattr(store, "installed_version", versions.get)
    monkeypatch.setattr(runner, "installed_version", versions.get)
    return SimpleNamespace(call=call, versions=versions, made=made, reported=reported)


def test_a_stored_run_is_not_made_again(toy):
    toy.call("run --task held-out")
    assert toy.call("list") == "task ours seed 0: to run\ntask theirs seed 0: stored\n"
    toy.call("run")
    toy.call("run")
    assert toy.made == ["theirs", "ours"]


def test_new_code_repeats_our_runs_and_keeps_the_rivals(toy):
    toy.call("run --method theirs")
    toy.call("run")
    toy.versions["asmiga_tune"] = "bbb"
    assert "asmiga_tune aaa (not the installed code)" in toy.call("report")
    toy.call("run")
    assert "- asmiga_tune bbb\n" in toy.call("report")
    assert toy.reported == [("ours", 3), ("theirs", 1)]
    toy.call("report --version aaa")
    assert toy.reported == [("ours", 2), ("theirs", 1)]


def test_an_older_version_does_not_fill_the_gaps_of_a_newer(toy, tmp_path):
    cases = [Case("task", seed=0), Case("task", seed=1)]
    runs = store.Store(tmp_path)
    for case in cases:
        runs.save(case, {})
    toy.versions["asmiga_tune"] = "bbb"
    runs.save(cases[0], {})
    assert [(run.case.seed, run.version) for run in runs.load(cases)] == [(0, "bbb")]


@pytest.mark.parametrize(
    ("command", "message"),
    [("run --task held", "No task 'held'.*held-out"), ("report", "no such runs")],
)
def test_a_command_with_nothing_to_act_on_says_so(toy, command, message):
    with pytest.raises(SystemExit, match=message):
        toy.call(command)


@pytest.mark.slow
def test_the_readmes_benchmark_runs_again_after_an_edit_of_the_package(tmp_path):
    skipped = shutil.ignore_patterns("runs", "__pycache__")
    for folder in ("asmiga_tune", "examples/benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=skipped)
    package = tmp_path / "examples/benchmarks"
    readme = (package / "README.md").read_text("utf-8")
    (package / "empty.py").write_text(readme.split("```python\n")[1].split("```")[0])
    main = package / "__main__.py"
    opening = "BENCHMARKS = {"
    main.write_text(main.read_text().replace(opening, opening + '"empty": "",'))

    def call(command):
        arguments = [sys.executable, "-m", "examples.benchmarks", *command.split()]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(
            arguments, cwd=tmp_path, env=environment, text=True
        )

    call("run empty --seed 0 1")
    assert call("report empty").startswith("2 of 3 runs")
    assert call("list empty").count("stored") == 2
    with (tmp_path / "asmiga_tune/_checks.py").open("a") as file:
        file.write("AN_EDIT = 1\n")
    assert call("list empty").count("stored") == 0


@pytest.mark.parametrize(
    ("source", "is_same"),
    [
        (
            '"""Doc."""\ndef f(x: int) -> int:\n  """Doc."""\n  return (x+1)  # Why.',
            True,
        ),
        ("def f(x):\n    return x + 2", False),
        ("def f(x=0):\n    return x + 1", False),
    ],
)
def test_only_a_change_of_code_changes_our_version(source, is_same, tmp_path):
    (tmp_path / "a.py").write_text("def f(x):\n    return x + 1\n")
    before = store.code_digest(tmp_path)
    (tmp_path / "a.py").write_text(source)
    assert (store.code_digest(tmp_path) == before) == is_same
