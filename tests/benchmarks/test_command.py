import pytest

from asmiga_tune.benchmarks import __main__ as command
from asmiga_tune.benchmarks import report_study, run_study

SMALL = ["--problems", "zdt1", "--n-evals", "120", "--n-seeds", "2", "--n-jobs", "1"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_command_saves_its_runs_and_prints_their_report(tmp_path, capsys):
    rivals = tmp_path / "rivals.csv"
    rivals.write_text("algorithm,problem,evaluations,HV,GD,IGD,GS\nB,ZDT1,120,1,9,9,9")
    command.main([*SMALL, "--first-seed", "5", "--rivals", str(rivals)])
    printed = capsys.readouterr().out.strip()
    assert printed == report_study(run_study("ZDT1", n_evals=120, seeds=[5, 6]), rivals)
    assert printed == report_study("study_runs.csv", rivals)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--problems", "Tanaca"], "Did you mean 'Tanaka'?"),
        (["--n-seeds", "0"], "--n-seeds must be"),
        (["--rivals", "absent.csv"], "absent.csv"),
    ],
)
def test_mistakes_end_in_a_message_before_any_run(tmp_path, capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        command.main([*SMALL, *arguments])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_interruption_says_how_to_resume(monkeypatch, capsys):
    def interrupted(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "run_study", interrupted)
    with pytest.raises(SystemExit, match="130"):
        command.main(SMALL)
    assert "study_runs.csv. Repeat the command" in capsys.readouterr().err
