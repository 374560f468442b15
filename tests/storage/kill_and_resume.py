"""Kill a search at random moments, and print what each attempt left behind.

Attempts are forked, since starting Python anew would take far longer than they do.
"""

import json
import os
import random
import shutil
import signal
import sqlite3
import sys
import time
import traceback
from contextlib import closing
from pathlib import Path

from tests.executors.probe import X, hang, logged_fits, probe_search, story

N_KILLS = 20
# Each attempt records 4 fits at most, so that the last kill too meets a live search.
N_ITER = 2 * N_KILLS + 1


def announce(model):
    if "ANNOUNCE_TO" in os.environ:
        os.write(int(os.environ["ANNOUNCE_TO"]), b".")
        if len(logged_fits(model.folder)) > int(os.environ["LAST_FIT"]):
            hang()


def recorded(folder):
    """Read a copy, so that it is the search that has to recover from the kill."""
    for path in folder.glob("copy.db*"):
        path.unlink()
    for path in folder.glob("run.db*"):
        shutil.copy(path, folder / path.name.replace("run", "copy"))
    query = "SELECT params, fold FROM results JOIN candidates ON candidate = id"
    with closing(sqlite3.connect(folder / "copy.db")) as connection:
        if not connection.execute("SELECT * FROM sqlite_master").fetchall():
            return []
        return [[json.loads(text), fold] for text, fold in connection.execute(query)]


def attempt(search, folder, rng):
    reader, writer = os.pipe()
    pid = os.fork()
    if pid == 0:
        os.environ["ANNOUNCE_TO"] = str(writer)
        os.environ["LAST_FIT"] = str(len(logged_fits(folder)) + 4)
        try:
            search.fit(X)
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    os.close(writer)
    for _ in range(rng.randrange(5)):
        os.read(reader, 1)
    time.sleep(rng.uniform(0, 0.015))
    os.kill(pid, signal.SIGKILL)
    exit_code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    os.close(reader)
    n_fits = len(logged_fits(folder))
    return {"exit_code": exit_code, "recorded": recorded(folder), "n_fits": n_fits}


def main(folder, strategy):
    options = {"n_iter": N_ITER, "random_state": 0, "strategy": strategy}
    search = probe_search(folder, announce, checkpoint=folder / "run.db", **options)
    rng = random.Random(strategy)
    attempts = [attempt(search, folder, rng) for _ in range(N_KILLS)]
    print(json.dumps({"attempts": attempts, "story": story(search.fit(X))}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
