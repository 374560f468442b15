import itertools
import json
import os
import signal
import subprocess
import sys

import pytest

from tests.executors.probe import ROOT, X, logged_fits, probe_search, story
from tests.storage.kill_and_resume import N_ITER

# A probe logs the sum of its training rows.
FOLD_OF_ROWS = {sum(range(6, 12)): 0, sum(range(6)): 1}


@pytest.mark.skipif(sys.platform == "win32", reason="Needs os.fork.")
@pytest.mark.parametrize("strategy", ["guided", "asmiga"])
@pytest.mark.slow
def test_a_search_killed_20_times_ends_as_if_it_never_was(tmp_path, strategy):
    module = "tests.storage.kill_and_resume"
    command = [sys.executable, "-m", module, tmp_path, strategy]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    report = json.loads(subprocess.check_output(command, cwd=ROOT, env=one_thread))
    attempts = report["attempts"]
    assert [attempt["exit_code"] for attempt in attempts] == [-signal.SIGKILL] * 20
    assert len(attempts[-1]["recorded"]) >= 10

    for before, after in itertools.pairwise(attempts):
        assert all(result in after["recorded"] for result in before["recorded"])
    fits = [
        [{"x": fit.x, "waste": fit.waste}, FOLD_OF_ROWS[fit.rows]]
        for fit in logged_fits(tmp_path)
    ]
    for attempt in attempts:
        assert not any(fit in attempt["recorded"] for fit in fits[attempt["n_fits"] :])
    assert len(fits) <= 2 * N_ITER + 20, "A kill costs one fit at most."

    unharmed = probe_search(n_iter=N_ITER, random_state=0, strategy=strategy).fit(X)
    assert report["story"] == story(unharmed)
