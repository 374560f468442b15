import importlib

import pytest

from examples.benchmarks.store import Store


@pytest.fixture
def shrunk(monkeypatch):
    """Import a module of examples/benchmarks, with smaller values of its constants."""

    def shrink(name, **constants):
        module = importlib.import_module(f"examples.benchmarks.{name}")
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        return module

    return shrink


@pytest.fixture
def reported(tmp_path, capsys):
    """Run cases and store them. Return the runs as loaded, and their report."""

    def run_and_report(benchmark, cases):
        store = Store(tmp_path / "runs")
        for case in cases:
            store.save(case, benchmark.run(case))
        runs = store.load(cases)
        capsys.readouterr()
        benchmark.report(runs)
        return runs, capsys.readouterr().out

    return run_and_report
