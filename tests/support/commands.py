"""For tests of the command line: a study in a folder, and its commands."""

import contextlib
import csv
import io
import json
import subprocess
import sys
import textwrap
from typing import NamedTuple

from differo._cli import main


class Answer(NamedTuple):
    code: int
    out: str
    err: str


def differo(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(word) for word in words])
    return Answer(code, out.getvalue(), err.getvalue())


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


class Study:
    def __init__(self, folder, text):
        self.folder, self.path = folder, folder / "study.toml"
        self.path.write_bytes(text if isinstance(text, bytes) else text.encode())

    def __call__(self, command, *words):
        """The output of a command that must succeed."""
        answer = differo(command, self.path, *words)
        assert answer.code == 0, answer.err
        return answer.out

    def refuses(self, command, *words):
        answer = differo(command, self.path, *words)
        assert answer.code == 1, answer
        return answer.err

    def edit(self, old, new):
        text = self.path.read_text("utf-8")
        assert old in text
        self.path.write_text(text.replace(old, new), "utf-8")

    def file(self, content, name="results.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def status(self):
        return json.loads(self("status", "--json"))

    def trials(self):
        return json.loads(self("export", "--format", "json"))

    def folders(self):
        return sorted(int(path.name) for path in self.folder.glob("study.trials/*"))

    @contextlib.contextmanager
    def running(self, *words):
        command = [sys.executable, "-m", "differo", "run", self.path, *words]
        with subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()


def python(*words):
    """A command that starts Python quickly, as a study file spells it."""
    return json.dumps([sys.executable, "-S", "-E", *words], ensure_ascii=False)


_PRELUDE = """\
import os, sys, time
id, x, home = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
def note(name, text=""):
    with open(os.path.join(home, name), "a") as file:
        file.write(f"{text}\\n")
def exists(name):
    return os.path.exists(os.path.join(home, name))
def sleeper():
    import subprocess
    return subprocess.Popen([sys.executable, "-S", "-E", "-c", "import time; time.sleep(600)"])
"""


def simulated(folder, script, study="budget = 6", rest=""):
    """A study of one variable whose simulator is a Python script, with the names of `_PRELUDE`."""
    (folder / "sim.py").write_text(_PRELUDE + textwrap.dedent(script), encoding="utf-8")
    return Study(
        folder,
        f"""
        [study]
        seed = 0
        {study}
        [variables]
        x = [1, 2]
        [simulator]
        command = {python("sim.py", "{id}", "{x}", "{study_dir}")}
        files = ["sim.py"]
        {rest}
        """,
    )
