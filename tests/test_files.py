"""A file that cannot be written whole leaves the old one as it was."""

import errno
import os
import stat

import pytest

from asmiga_tune._files import write_whole


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "model.h"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*model\.h"):
        write_whole(path, "new")
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["model.h"]


def test_a_missing_folder_is_reported_under_the_name_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.+model\.h"):
        write_whole(tmp_path / "nowhere" / "model.h", b"")


@pytest.mark.skipif(os.name == "nt", reason="needs links and modes")
def test_a_link_stays_a_link_and_the_file_keeps_its_mode(tmp_path):
    path = tmp_path / "v1.h"
    path.write_text("old")
    path.chmod(0o640)
    (link := tmp_path / "latest.h").symlink_to(path)
    write_whole(link, "größer\n")
    assert link.is_symlink()
    assert path.read_bytes() == "größer\n".encode()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_whole(path, b"text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
