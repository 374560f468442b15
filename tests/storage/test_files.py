import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from asmiga_tune import load_results
from asmiga_tune._storage.checkpoint import Checkpoint
from tests.executors.probe import ROOT, X, logged_fits, probe_search


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_refused_and_untouched(path, reason):
    before = contents(path.parent)
    with pytest.raises(ValueError, match=f"{path.name}.*{reason}.*left untouched"):
        probe_search(path.parent, checkpoint=path).fit(X)
    assert contents(path.parent) == before


@pytest.fixture
def path(tmp_path):
    probe_search(tmp_path, checkpoint=tmp_path / "run.db").fit(X)
    return tmp_path / "run.db"


@pytest.mark.parametrize("content", [b"\n", b"age,income\n", bytes(range(256)) * 40])
def test_a_file_of_another_kind(tmp_path, content):
    (tmp_path / "data.csv").write_bytes(content)
    assert_refused_and_untouched(
        tmp_path / "data.csv", "(not a database|another program)"
    )


@pytest.mark.parametrize("journal_mode", ["DELETE", "WAL"])
def test_another_programs_database_even_with_a_log_to_replay(tmp_path, journal_mode):
    (tmp_path / "live").mkdir()
    with closing(sqlite3.connect(tmp_path / "live/app.db", isolation_level=None)) as db:
        db.execute(f"PRAGMA journal_mode = {journal_mode}")
        db.execute("CREATE TABLE runs (id)")
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    assert_refused_and_untouched(tmp_path / "crashed/app.db", "another program")


def test_a_newer_format(path):
    execute(path, "PRAGMA user_version = 5")
    assert_refused_and_untouched(path, "version 5, so it needs a newer asmiga-tune")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:-4096] + b"\xff" * 4096,
        lambda content: content.replace(b'"right": 0.', b'"right": 9.', 1),
        lambda content: content.replace(b"[0, 0.", b"[0, 9."),
        lambda content: content.replace(b'"folds": "', b'"fold5": "'),
        lambda content: content.replace(b"[0, 0.", b"[0, 9.", 1),
    ],
    ids=["cut", "page", "score", "candidate", "key", "index"],
)
def test_a_damaged_file(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    assert_refused_and_untouched(path, "(damaged|malformed)")


@pytest.mark.parametrize(
    "statement", ["DROP TABLE results", "UPDATE splits SET test = x'00'"]
)
def test_a_file_with_parts_missing(path, statement):
    execute(path, statement)
    assert_refused_and_untouched(path, "")


def test_an_empty_file_with_an_odd_name_becomes_a_checkpoint(tmp_path):
    path = tmp_path / f"50% of runs{'?' * (sys.platform != 'win32')} #1.db"
    path.touch()
    for _ in range(2):
        search = probe_search(tmp_path, checkpoint=str(path)).fit(X)
    assert len(logged_fits(tmp_path)) == 12
    stored = execute(path, "SELECT params FROM candidates ORDER BY id")
    assert [json.loads(text) for (text,) in stored] == search.cv_results_["params"]


def test_a_path_that_cannot_be_a_file_is_refused(tmp_path):
    for checkpoint in (tmp_path, tmp_path / "missing/run.db", True):
        with pytest.raises((ValueError, TypeError), match="checkpoint"):
            probe_search(tmp_path, checkpoint=checkpoint).fit(X)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="An open file cannot be deleted.")
def test_a_file_deleted_in_mid_search_gives_one_warning(tmp_path):
    path = tmp_path / "run.db"
    search = probe_search(
        act=lambda model: path.unlink(missing_ok=True), checkpoint=path
    )
    with pytest.warns(UserWarning, match="goes on in memory") as caught:
        search.fit(X)
    assert len(caught) == 1
    assert len(search.cv_results_["params"]) == 6


@pytest.mark.skipif(sys.platform == "win32", reason="Needs a limit on file sizes.")
@pytest.mark.every_version
@pytest.mark.slow
def test_a_full_disk_gives_a_warning_and_the_search_goes_on(tmp_path):
    script = """if True:
        import json, resource, sys, warnings
        from tests.executors.probe import X, probe_search, story
        for n_bytes in (0, 45_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, 45_000))
            path = f"{sys.argv[1]}/{n_bytes}.db"
            search = probe_search(checkpoint=path, n_iter=40, random_state=0)
            with warnings.catch_warnings(record=True, action="always") as caught:
                search.fit(X)
            print(json.dumps([[str(w.message) for w in caught], story(search)]))
    """
    command = [sys.executable, "-B", "-c", script, tmp_path]
    lines = subprocess.check_output(command, cwd=ROOT).splitlines()
    n_kept = len(execute(tmp_path / "45000.db", "SELECT * FROM results"))
    assert 0 < n_kept < 80

    options = {"n_iter": 40, "random_state": 0}
    resumed = probe_search(checkpoint=tmp_path / "45000.db", **options).fit(X)
    assert len(lines) == 2
    for [warning], story in map(json.loads, lines):
        assert "cannot be written" in warning
        assert story["params"] == resumed.cv_results_["params"]
    assert len(execute(tmp_path / "45000.db", "SELECT * FROM results")) == 80


@pytest.mark.parametrize(
    ("kind", "options", "mode"),
    [
        *((kind, "rw", "wal") for kind in ("ext4", "NTFS", "fuseblk")),
        *((kind, "rw", "delete") for kind in ("fuse", "fuse.s3fs", "virtiofs", "nfs4")),
        ("NTFS", "rw,remote", "delete"),
    ],
)
def test_only_a_local_disk_gets_a_write_ahead_log(
    tmp_path, monkeypatch, kind, options, mode
):
    mount = SimpleNamespace(
        mountpoint=str(tmp_path.resolve()), fstype=kind, opts=options
    )
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [mount])
    probe_search(tmp_path, checkpoint=tmp_path / "run.db", n_iter=1).fit(X)
    assert execute(tmp_path / "run.db", "PRAGMA journal_mode") == [(mode,)]


def test_a_file_whose_creation_was_cut_short_has_no_run_yet(tmp_path):
    (tmp_path / "live").mkdir()
    with closing(sqlite3.connect(tmp_path / "live/run.db", isolation_level=None)) as db:
        # This reaches the file, though it is not committed.
        db.execute("PRAGMA cache_size = 1")
        db.execute("BEGIN")
        db.execute("CREATE TABLE filler AS SELECT zeroblob(100000)")
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    path = tmp_path / "killed/run.db"
    # A kill in the commit itself leaves whole pages beside the same journal.
    probe_search(tmp_path, checkpoint=tmp_path / "whole.db", n_iter=1).fit(X)
    execute(tmp_path / "whole.db", "PRAGMA journal_mode = DELETE")
    for content in [(tmp_path / "whole.db").read_bytes()[:n] for n in (0, 4096, None)]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="has no run yet"):
            load_results(path)
    probe_search(tmp_path, checkpoint=path, n_iter=2).fit(X)
    assert len(load_results(path).cv_results["params"]) == 2


def test_rows_that_a_twin_adds_during_the_start_are_kept(tmp_path, monkeypatch):
    def search(n_iter):
        return probe_search(tmp_path, checkpoint=tmp_path / "run.db", n_iter=n_iter)

    def start_after_the_twin(*arguments):
        monkeypatch.undo()
        search(4).fit(X)
        Checkpoint.start(*arguments)

    search(2).fit(X)
    monkeypatch.setattr(Checkpoint, "start", start_after_the_twin)
    params = search(6).fit(X).cv_results_["params"]
    assert load_results(tmp_path / "run.db").cv_results["params"] == params
