import sys
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest
from sklearn.exceptions import FitFailedWarning

from tests.executors.probe import X, in_order, probe_search


def search_with(verbose, **options):
    """Of five candidates, one fails, one is infeasible and one is dominated."""

    def scoring(model, X, y=None):
        return {"up": model.x, "down": {1: 0.5, 2: 0.75, 3: 0.25, 9: 1.0}[model.x]}

    return probe_search(
        act=lambda model: 1 / model.x,
        scoring=scoring,
        objectives=None,
        constraints=["up <= 5"],
        verbose=verbose,
        **in_order(0, 1, 2, 3, 9) | options,
    )


def shown(search, capsys):
    with pytest.warns(FitFailedWarning):
        search.fit(X)
    lines, bar = capsys.readouterr()
    return lines.splitlines(), bar.split("\r")[-1]


def test_verbose_0_is_silent(capsys):
    assert shown(search_with(0), capsys) == ([], "")


def test_verbose_1_is_a_bar_with_the_standings(capsys):
    lines, bar = shown(search_with(1), capsys)
    assert lines == []
    assert " 5/5 " in bar
    assert "front=2, failed=1, up=3" in bar
    assert "down=0.75" in bar


def test_verbose_2_adds_a_line_per_candidate(capsys):
    lines, _ = shown(search_with(2), capsys)
    statuses = ["failed", "ok", "ok", "ok", "infeasible"]
    assert [line.split(" | ")[0] for line in lines] == [
        f"[{row}] {status}" for row, status in enumerate(statuses)
    ]
    assert lines[0] == "[0] failed | x=0"
    assert "down=0.75" in lines[2]
    assert lines[2].endswith(" | x=2")


def test_a_resumed_bar_counts_the_stored_candidates(tmp_path, capsys):
    options = {"checkpoint": tmp_path / "run.db"}
    first = {"n_iter": 4, "initial_params": [{"x": x} for x in range(4)]}
    shown(search_with(0, **options, **first), capsys)
    lines, bar = shown(search_with(2, **options), capsys)
    assert [line[:3] for line in lines] == ["[4]"]
    assert " 5/5 " in bar
    assert "front=2, failed=1, up=3" in bar


def test_ties_and_infinities_count_as_on_the_front(capsys):
    def scoring(model, X, y=None):
        return {"a": 1.0, "b": float("inf") if model.x == 2 else 1.0}

    search = probe_search(
        scoring=scoring, objectives=None, verbose=1, **in_order(0, 1, 2)
    )
    with pytest.warns(UserWarning, match="non-finite"):
        search.fit(X)
    assert "front=1," in capsys.readouterr().err.split("\r")[-1]


def test_a_notebook_without_widgets_gets_a_text_bar_and_no_warning(capsys):
    get_ipython = Mock(return_value=SimpleNamespace(config={"IPKernelApp": {}}))
    notebook = {
        "IPython": SimpleNamespace(get_ipython=get_ipython),
        "ipykernel.zmqshell": SimpleNamespace(),
        "ipywidgets": None,
    }
    with patch.dict(sys.modules, notebook):
        for name in ("auto", "autonotebook"):
            sys.modules.pop(f"tqdm.{name}", None)
        probe_search(verbose=1).fit(X)
    get_ipython.assert_called()
    assert " 6/6 " in capsys.readouterr().err
