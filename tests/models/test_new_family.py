"""The manual's example: one new file in `_models/` supports a new model."""

import shutil
import subprocess
import sys

import pytest

from tests.test_docs import ROOT, python_blocks


@pytest.mark.parametrize(
    "has_file", [True, pytest.param(False, marks=pytest.mark.slow)]
)
@pytest.mark.every_version
@pytest.mark.slow
def test_one_new_file_is_needed_and_enough(tmp_path, has_file):
    model, family, search = python_blocks(ROOT / "docs/contributing.md")[:3]
    shutil.copytree(ROOT / "asmiga_tune", tmp_path / "asmiga_tune")
    if has_file:
        path = family.split()[1]  # The block begins with its path, as a comment.
        (tmp_path / path).write_text(family)
    (tmp_path / "votes.py").write_text(model)
    (tmp_path / "script.py").write_text("from votes import VoteClassifier" + search)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode == 0) == has_file, run.stderr
    assert ("cannot be measured on VoteClassifier" in run.stderr) != has_file
