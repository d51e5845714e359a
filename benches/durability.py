"""Kills the processes that share a study at random moments, and looks for lost results.

python benches/durability.py               200 kills, in the temporary folder
python benches/durability.py --folder DIR  on the file system that holds DIR

One process runs `minimize` with a checkpoint, which its objective copies now and then. A second
asks and tells, a third reads and backs up the study, and a fourth copies its files. A writer notes
a receipt for each result once differo has committed it. After each kill, the file must hold a
result for every receipt and pass SQLite's integrity check. This tries no power cut.
"""

import argparse
import multiprocessing
import random
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from differo import Study, minimize

SPACE = [(-5, 5)] * 4
OPTIONS = {"budget": 10**9, "algorithm": "de", "seed": 0}
PATIENCE = 120


def cost(x):
    """It never converges, so a value stands for its trial."""
    return random.Random(x.tobytes()).random()


def note_receipt(db, writer, value):
    with open(db.with_name(f"{writer}.receipts"), "a") as file:
        file.write(f"{value!r}\n")


def receipts(db, writer="*"):
    texts = (path.read_text() for path in db.parent.glob(f"{writer}.receipts"))
    return {float(line) for text in texts for line in text.split("\n")[:-1]}


def lost(path, expected):
    """Those of the expected values that the file lacks. It raises if the file is damaged."""
    with closing(sqlite3.connect(path, timeout=PATIENCE)) as connection:
        if (verdict := connection.execute("PRAGMA integrity_check").fetchall()) != [("ok",)]:
            raise RuntimeError(f"{path} is damaged: {verdict}")
        return expected - {value for (value,) in connection.execute("SELECT value FROM trials")}


def copy_files(db, folder):
    (db.parent / folder).mkdir(exist_ok=True)
    for path in db.parent.glob(f"{db.name}*"):
        with suppress(FileNotFoundError):
            shutil.copy(path, db.parent / folder)


def run(db, rng):
    previous = None

    def objective(x):
        nonlocal previous
        if previous is not None:  # it was committed before this call began
            note_receipt(db, "run", previous)
        if rng.random() < 0.05:
            copy_files(db, "copied-by-the-objective")
        time.sleep(rng.uniform(0, 0.002))
        previous = cost(x)
        return previous

    minimize(objective, SPACE, checkpoint=db, progress=False, **OPTIONS)


def tell(db, rng):
    study = Study(db)
    while True:
        batch = study.ask(rng.randint(1, 3))
        values = [cost(x) for x in batch.x]
        study.tell(batch, values)
        for value in values:
            note_receipt(db, "tell", value)
        time.sleep(rng.uniform(0, 0.01))


def read(db, rng):
    while True:
        expected = receipts(db)
        if Study(db).result.nfev < len(expected):
            raise RuntimeError("differo reads fewer results than were committed")
        with closing(sqlite3.connect(db, timeout=PATIENCE)) as connection:
            unfinished = connection.execute("SELECT * FROM trials")
            time.sleep(rng.uniform(0, 0.05))
            unfinished.close()
            with tempfile.TemporaryDirectory(dir=db.parent) as folder:
                connection.execute("VACUUM INTO ?", (backup := f"{folder}/backup.db",))
                if lost(backup, expected):
                    raise RuntimeError("a backup lacks results")
        time.sleep(rng.uniform(0, 0.2))


def copy(db, rng):
    while True:
        copy_files(db, "copied")
        time.sleep(rng.uniform(0, 0.2))


class Crowd:
    """One process for each of the four jobs."""

    def __init__(self, db, rng):
        self._db, self._rng, self._processes = db, rng, {}
        # A fork starts at once, so that kills fall on the work and not on imports.
        self._context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")

    def start(self, jobs):
        """These, and no others."""
        self.kill([job for job in self._processes if job not in jobs])
        for job in jobs:
            if job not in self._processes:
                arguments = (self._db, random.Random(self._rng.random()))
                self._processes[job] = self._context.Process(target=job, args=arguments)
                self._processes[job].start()

    def wait_for_results(self, writer, n):
        wanted, deadline = len(receipts(self._db, writer)) + n, time.monotonic() + PATIENCE
        while True:
            for job, process in self._processes.items():
                if not process.is_alive():
                    raise RuntimeError(f"the process that should {job.__name__} has ended")
            if len(receipts(self._db, writer)) >= wanted:
                return
            if time.monotonic() > deadline:
                raise RuntimeError(f"no results came from {writer}")
            time.sleep(0.01)

    def kill(self, jobs):
        victims = [self._processes.pop(job) for job in jobs if job in self._processes]
        for process in victims:
            process.kill()
        for process in victims:
            process.join()


def main(folder, kills, seed):
    """Returns how many results were lost."""
    db, rng = Path(folder, "run.db"), random.Random(seed)
    minimize(cost, SPACE, checkpoint=db, callback=lambda result: True, **OPTIONS)
    everyone = (run, tell, read, copy)
    # Who takes part, and who is killed. Without a run, the file goes back to a rollback journal.
    rounds = {
        "the run": (everyone, [run]),
        "the teller": (everyone, [tell]),
        "all four": (everyone, everyone),
        "the other three, with no run": (everyone[1:], everyone),
    }
    crowd, missing, killed, left = Crowd(db, rng), set(), Counter(), Counter()
    try:
        for _ in range(kills):
            jobs, victims = rounds[name := rng.choice(list(rounds))]
            crowd.start(jobs)
            if rng.random() < 0.75:  # the other kills may fall while the study is being opened
                crowd.wait_for_results("tell", rng.randint(1, 10))
                crowd.wait_for_results("run", rng.randint(1, 30) if run in jobs else 0)
            time.sleep(rng.uniform(0, 0.1))
            crowd.wait_for_results("run", 0)
            crowd.kill(victims)
            killed[name] += 1
            left.update(end for end in ("-wal", "-journal") if Path(f"{db}{end}").exists())
            missing |= lost(db, receipts(db))
        crowd.start(everyone)
        crowd.wait_for_results("tell", 1)
        crowd.wait_for_results("run", 1)
    finally:
        crowd.kill(everyone)
    missing |= lost(db, expected := receipts(db))
    from_snapshot = Study(db).result
    # A changed option has the whole journal replayed, and a spent budget evaluates nothing.
    replayed = minimize(cost, SPACE, checkpoint=db, threads=1, **OPTIONS | {"budget": 1})
    if not len(expected - missing) <= from_snapshot.nfev <= replayed.nfev:
        raise RuntimeError("the optimizer lacks results that the trials table has")
    print(f"{kills} kills:", "; ".join(f"{n} of {name}" for name, n in killed.items()))
    print(f"a write-ahead log was there after {left['-wal']}, a journal after {left['-journal']}")
    told = len(receipts(db, "tell"))
    print(f"{len(expected)} results committed, {told} of them by the teller; {len(missing)} lost")
    print(f"the integrity check of SQLite {sqlite3.sqlite_version} passed after every kill")
    return len(missing)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="where to make the temporary folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as temporary:
        sys.exit(1 if main(temporary, arguments.kills, arguments.seed) else 0)
