"""`differo run`, with small Python scripts as simulators."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest
from differo._simulator import extract, job
from differo._simulator.description import Source
from support.commands import Study, differo, python, simulated
from support.running import PATIENCE, either_form, is_gone, lines, needs_posix, started, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "filter"


def test_the_file_from_init_runs_as_it_is(tmp_path):
    assert differo("init", tmp_path).code == 0
    assert "exists already" in differo("init", tmp_path / "study.toml").err
    study = Study(tmp_path, (tmp_path / "study.toml").read_bytes())
    study.edit("budget = 200", "budget = 30")
    answer = differo("run", study.path)
    assert "30/30 best" in answer.err and "\r" not in answer.err
    assert study.trials()[0]["value"] == 65 > study.status()["fun"]


def test_a_raised_budget_goes_on_and_only_the_best_folder_stays(tmp_path):
    study = simulated(tmp_path, 'note("calls", id); print(x)')
    study("run")
    study.edit("budget = 6", "budget = 15\nworkers = 3\nasynchronous = true")
    study("run")
    study("run")
    assert sorted(map(int, lines(tmp_path / "calls"))) == list(range(15))
    assert all(trial["value"] == trial["x"] for trial in study.trials())
    assert study.folders() == [study.status()["id"]]


def test_folders_that_were_asked_for_outlast_the_setting(tmp_path):
    study = simulated(tmp_path, "print(id)", rest='keep = "all"')
    study("run")
    study.edit('keep = "all"', "")
    study.edit("budget = 6", "budget = 9")
    study("run")
    assert study.folders() == list(range(6))


def test_workers_run_at_once_and_do_not_change_the_search(tmp_path):
    meet = """
        note(f"at{id}")
        while not exists("at2"):
            time.sleep(0.01)
        print(x)"""
    points = []
    for workers, script in ((1, "print(x)"), (3, meet)):
        (folder := tmp_path / str(workers)).mkdir()
        study = simulated(
            folder,
            script,
            f'budget = 24\nalgorithm = "lshade"\nworkers = {workers}',
            "timeout = 60",
        )
        study("run")
        points.append([trial["value"] for trial in study.trials()])
    assert points[0] == points[1] and None not in points[0]


@pytest.mark.parametrize(
    ("printed", "written", "objective"),
    [
        (b"log\n 1.5D+03 \r\n\n", b"", ""),
        (b"f = 9\n\xff\xfe\nf = 1500,\nend\n", b"", r"pattern = 'f = (\S+)'"),
        (b"f:\r\n0.15+004\r\n", b"", r"pattern = '^f:\n(.*)$'"),
        (b"T = 1500 \xb0C", b"", r"pattern = '(\d+) °C'"),
        (b"", "f=1500".encode("utf-16"), "pattern = 'f=(.+)'\nfile = 'out'"),
        (b"", b'{"a": {"b": [0, 1.5e3]}}', "file = 'out'\nkey = 'a.b.1'"),
        (b'log\n{"a.b": 1500}\n', b"", "key = 'a.b'"),
        (b"7\n", b"1500\n", "file = 'out'"),
    ],
)
def test_where_the_objective_comes_from(tmp_path, printed, written, objective):
    script = f"sys.stdout.buffer.write({printed}); open('out', 'wb').write({written})"
    study = simulated(tmp_path, script, "budget = 1", f"[objective]\n{objective}")
    study("run")
    assert study.status()["fun"] == 1500


def test_a_match_is_found_wherever_the_windows_fall(tmp_path, monkeypatch):
    monkeypatch.setattr(extract, "_WINDOW", 32)
    monkeypatch.setattr(extract, "_OVERLAP", 16)
    source = Source(re.compile(r"f =\s+(\d+)"))
    for padding in range(120):
        (tmp_path / extract.STDOUT).write_text(
            "f = 1\n" + "\n" * padding + "f =\n1234\n" + "x" * 99
        )
        assert extract.extract("f", source, tmp_path) == 1234


def test_constraints_steer_the_search(tmp_path):
    rest = """
        [constraints]
        low = { pattern = 'x=(.*)', min = 1.5 }
        one = { pattern = 'c=(.*)', equals = 3 }
        """
    script = r'print(f"x={x}\nc=3.00001\n{x}")'
    study = simulated(tmp_path, script, "budget = 40", rest)
    study("run")
    status = study.status()
    assert status["feasible"] and 1.5 <= status["fun"] < 1.6
    assert status["constraints"] == {"low": status["fun"], "one": 3.00001}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_template_keeps_its_encoding_line_ends_and_other_braces(tmp_path, encoding):
    deck = "* µF {other} {{x}} {x: 3}\r\n{x}|{x:10.4e}|{n:03d}|{größe}|{id}\n{ x }\r"
    (tmp_path / "deck.in").write_bytes(deck.encode(encoding))
    text = """
        study.budget = 1
        [variables]
        x = { low = 0, high = 1, start = 0.30000000000000004 }
        n = { low = 7, high = 7, integer = true }
        "größe" = { choices = ["{n}é"] }
        [simulator]
        templates = { "in/deck" = "deck.in" }
        """
    Study(tmp_path, f"{text}command = {python('-c', 'print(1)')}")("run")
    x = "0.30000000000000004"
    filled = f"* µF {{other}} {{{x}}} {{x: 3}}\r\n{x}|3.0000e-01|007|{{n}}é|0\n{{ x }}\r"
    assert (tmp_path / "study.trials/0/in/deck").read_bytes() == filled.encode(encoding)


def test_mistakes_in_the_simulator_table_are_refused_before_any_trial(tmp_path):
    study = simulated(tmp_path, "print(1)")
    study.edit("{x}", "{x:3d}")
    assert "{x:3d} does not fit" in study.refuses("run")
    study.edit('["sim.py"]', '["absent"]')
    assert "absent does not exist" in study.refuses("run")
    assert not (tmp_path / "study.db").exists()


def test_choices_reach_the_command_as_single_words(tmp_path):
    choices = ["a b", "; touch owned", "$(touch owned)", "'\"", "{id}", "*"]
    script = "import sys; open('got', 'w').write(sys.argv[1]); print(len(sys.argv) - 1)"
    text = f"""
        study.budget = 6
        variables."my name".choices = {json.dumps(choices)}
        simulator = {{ command = {python("-c", script, "{my name}")}, keep = "all" }}
        """
    study = Study(tmp_path, text)
    study("run")
    got = [(tmp_path / f"study.trials/{id}/got").read_text() for id in range(6)]
    assert sorted(got) == sorted(choices) and not list(tmp_path.rglob("owned"))
    assert {trial["value"] for trial in study.trials()} == {1}


@needs_posix
def test_a_program_beside_the_study_is_found_and_must_be_executable(tmp_path):
    study = Study(tmp_path, 'study.budget = 1\nvariables.x = [0, 1]\nsimulator.command = ["./sim"]')
    program = study.file(f"#!{sys.executable} -S\nprint(3)\n", "sim")
    assert "does it need chmod +x?" in study.refuses("run")
    program.chmod(0o755)
    study("run")
    assert study.status()["fun"] == 3


@either_form
def test_each_misbehaviour_costs_one_trial_and_keeps_its_folder_and_reason(tmp_path):
    script = r"""
        if id == 1:
            print("no licence", file=sys.stderr)
            sys.exit(3)
        elif id == 2:
            os.kill(os.getpid(), 11)
        elif id == 3:
            import signal
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            child = sleeper()
            note("hung", child.pid)
            child.wait()
        elif id == 4:
            sys.stdout.buffer.write(b"\xff\xc0\x1b[2J")
        elif id == 5:
            print("NaN")
        elif id == 6:
            note("left", sleeper().pid)
            time.sleep(0.7)
            print(9)
        else:
            print(x)"""
    study = simulated(tmp_path, script, "budget = 8\nworkers = 2", "timeout = 2")
    study("run")
    reasons = {t["id"]: t["reason"] for t in study.trials() if t["state"] == "failed"}
    assert list(reasons) == [1, 2, 3, 4, 5] and study.status()["nfev"] == 8
    assert reasons[1] == "exit code 3\nno licence" and re.search("(signal|code) 11", reasons[2])
    assert "timed out" in reasons[3] and "no number" in reasons[4] and "finite" in reasons[5]
    assert study.folders() == sorted([*reasons, study.status()["id"]])
    assert "no licence" in (tmp_path / "study.trials/1/failure.log").read_text()
    wait_until(lambda: all(is_gone(lines(tmp_path / name)[0]) for name in ("hung", "left")))


def test_a_flood_of_output_takes_no_memory(tmp_path):
    script = """
        print("f = 5")
        stream = sys.stderr if id == 1 else sys.stdout
        for _ in range(100):
            stream.write(("0" * 999 + "\\n") * 1000)
        sys.exit(id)"""
    study = simulated(tmp_path, script, "budget = 2", "[objective]\npattern = 'f = (.*)'")
    source = (
        "import sys, tracemalloc; from differo._cli import main, run; tracemalloc.start();"
        "main(['run', sys.argv[1]]); print(tracemalloc.get_traced_memory()[1])"
    )
    peak = subprocess.check_output([sys.executable, "-c", source, study.path]).split()[-1]
    shutil.rmtree(tmp_path / "study.trials")
    assert int(peak) < 20e6
    assert [(t["value"], len(t["reason"] or "") < 1000) for t in study.trials()] == [
        (5, True),
        (None, True),
    ]


def test_endless_output_is_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "MAX_OUTPUT", 1000)
    study = simulated(
        tmp_path, "while True: print(*range(500), flush=True); time.sleep(0.01)", "budget = 1"
    )
    assert "too much output" in study.refuses("run")


def test_retries_repeat_a_crash_in_a_clean_folder(tmp_path):
    script = """
        os.mkdir("dirt")
        if not exists(f"tried{id}"):
            note(f"tried{id}")
            sys.exit(1)
        print(1)"""
    study = simulated(tmp_path, script, "budget = 3", "retries = 1")
    study("run")
    assert [trial["value"] for trial in study.trials()] == [1, 1, 1]


def test_a_misspelt_placeholder_and_a_redirection_are_noted(tmp_path):
    study = simulated(tmp_path, "print(1)")
    study.edit("x = [", "height = [")
    study.edit('"{x}"', '"{heigth}", ">", "out"')
    notes = differo("run", study.path).err
    assert "is {heigth} a misspelling?" in notes and "gets '>' as an argument" in notes


def test_first_failures_stop_the_run_and_cost_nothing(tmp_path):
    study = simulated(
        tmp_path, "print('f =', x)", "budget = 25", "[objective]\npattern = 'g = (.*)'"
    )
    assert "no match for the objective: nothing in the output fits g = " in study.refuses("run")
    study.edit('files = ["sim.py"]', "")
    assert "add 'sim.py' to `files`" in study.refuses("run")
    study.edit("command = [", 'command = ["no-such-simulator", ')
    assert "cannot start no-such-simulator" in study.refuses("run")
    assert study.status()["nfev"] == 0 and len(study.folders()) <= 10
    simulated(tmp_path, "print(x)", "budget = 25")("run")
    assert [trial["state"] for trial in study.trials()] == ["complete"] * 25


def stop(process, how):
    """Windows has no way to send Ctrl-C or SIGTERM to one process, and only kills."""
    if how == "SIGKILL" or os.name != "posix":
        process.kill()
    else:
        os.killpg(process.pid, getattr(signal, how))


@either_form
@pytest.mark.parametrize(
    "how", [pytest.param(name, marks=needs_posix) for name in ("SIGINT", "SIGTERM")] + ["SIGKILL"]
)
def test_a_live_study_refuses_a_second_run_and_a_signal_ends_its_simulators(tmp_path, how):
    script = 'child = sleeper(); note("pids", f"{child.pid}\\n{os.getpid()}"); child.wait()'
    study = simulated(tmp_path, script, "budget = 9\nworkers = 2")
    with study.running() as process:
        wait_until(lambda: len(lines(tmp_path / "pids")) == 4)
        assert "another run" in study.refuses("run")
        assert study.status()["pending"] >= 2
        stop(process, how)
        error = process.communicate(timeout=PATIENCE)[1]
    if how != "SIGKILL":
        assert process.returncode == 128 + getattr(signal, how) and error.startswith("interrupted")
    wait_until(lambda: all(map(is_gone, lines(tmp_path / "pids"))))
    assert study.status()["nfev"] == 0


@pytest.mark.parametrize("mode", ["false", "true"])
def test_signals_at_random_moments_lose_and_repeat_nothing(tmp_path, mode):
    script = """
        note("calls", id)
        while exists(f"hold{id}"):
            time.sleep(1)
        print(x)"""
    study = simulated(tmp_path, script, f"budget = 50\nworkers = 3\nasynchronous = {mode}")
    (tmp_path / "hold49").touch()
    chance, calls, frozen = random.Random(mode), tmp_path / "calls", {}
    for how in ("SIGKILL", "SIGTERM", "SIGINT", "SIGKILL"):
        goal = len(lines(calls)) + 1
        with study.running() as process:
            wait_until(lambda goal=goal: len(lines(calls)) >= goal)
            time.sleep(chance.uniform(0, 0.08))
            stop(process, how)
            assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]
        counts = Counter(map(int, lines(calls)))
        frozen = {t["id"]: counts[t["id"]] for t in study.trials() if t["value"]} | frozen
    (tmp_path / "hold49").unlink()
    study("run")
    counts = Counter(map(int, lines(calls)))
    assert frozen and all(counts[id] == n for id, n in frozen.items())
    assert [(t["id"], t["value"] == t["x"]) for t in study.trials()] == [
        (id, True) for id in range(50)
    ]
    assert study.folders() == [study.status()["id"]]


@needs_posix
def test_a_terminal_gets_a_live_bar(tmp_path):
    import pty
    import termios

    study = simulated(tmp_path, "print(x)")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    command = [sys.executable, "-m", "differo", "run", study.path]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "\r100%" in shown and "6/6" in shown


def test_a_cluster_gets_the_files_returns_the_folders_and_stops_with_us(tmp_path):
    from distributed import LocalCluster

    (home := tmp_path / "home").mkdir()
    (home / "lib").mkdir()
    (home / "lib" / "model").write_text("7\n")
    script = """
        if id == 2:
            print("broken", file=sys.stderr)
            sys.exit(4)
        if id == 6:
            note("../pid", os.getpid())
            time.sleep(600)
        assert os.path.exists("lib/model") and exists("mesh.dat")
        open("where", "w").write(os.getcwd())
        print(open("deck").read())"""
    (home / "mesh.dat").touch()
    study = simulated(home, script, rest='templates = { deck = "deck.in" }')
    study.file("{x}", "deck.in")
    study.edit('["sim.py"]', '["sim.py", "lib"]')
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, local_directory=tmp_path / "far", **options
    ) as cluster:
        study("run", "--scheduler", cluster.scheduler_address)
        best = study.status()["id"]
        assert [t["id"] for t in study.trials() if t["value"] != t["x"]] == [2]
        assert study.folders() == sorted([2, best])
        assert (home / "study.trials/2/stderr.log").read_text() == "broken\n"
        assert (home / f"study.trials/{best}/where").read_text().startswith(str(tmp_path / "far"))
        if os.name != "posix":  # no signal there lets a run tell the cluster to stop
            return
        study.edit("budget = 6", "budget = 7")
        with study.running("--scheduler", cluster.scheduler_address) as process:
            wait_until(lambda: lines(tmp_path / "pid"))
            process.terminate()
            assert process.wait(PATIENCE) == 128 + signal.SIGTERM
        wait_until(lambda: is_gone(lines(tmp_path / "pid")[0]))
    assert study.status()["nfev"] == 6


def test_a_lost_scheduler_is_named_and_costs_no_result(tmp_path):
    script = """
        if id == 2:
            note("waiting")
            time.sleep(600)
        print(x)"""
    study = simulated(tmp_path, script, study="budget = 6\nworkers = 1")
    cluster = """
        import threading
        from distributed import LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
        cluster = LocalCluster(n_workers=1, processes=False, local_directory="far", **options)
        print(cluster.scheduler_address, flush=True)
        threading.Event().wait()
    """
    with (
        started(tmp_path, cluster) as scheduler,
        study.running("--scheduler", scheduler.stdout.readline().strip()) as process,
    ):
        wait_until(lambda: lines(tmp_path / "waiting"))
        scheduler.kill()
        said = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "lost the Dask scheduler" in said and "Traceback" not in said
    assert (study.status()["nfev"], study.status()["failures"]) == (2, 0)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_circuit_example_meets_its_specification(tmp_path):
    for name in ("filter.cir.in", "opamp.lib"):
        shutil.copy(EXAMPLE / name, tmp_path)
    study = Study(tmp_path, (EXAMPLE / "study.toml").read_text())
    study("run")
    start, status = study.trials()[0], study.status()
    assert start["value"] == pytest.approx(11.04, abs=0.01) and start["attenuation"] < 28
    assert status["failures"] == 0 and status["feasible"] and status["fun"] <= 0.5


def test_a_simulator_that_breaks_before_a_resume_costs_nothing(tmp_path):
    simulated(tmp_path, "print(x)")("run")
    study = simulated(tmp_path, "sys.exit(1)", "budget = 50")
    assert "the first 10 trials all failed" in study.refuses("run")
    assert study.status()["nfev"] == 6


def test_a_few_failures_at_either_end_are_just_failures(tmp_path):
    study = simulated(tmp_path, "print(x) if 9 <= id < 20 else sys.exit(1)", "budget = 20")
    study("run")
    study.edit("budget = 20", "budget = 22")
    study("run")
    assert [study.status()[key] for key in ("nfev", "failures", "done")] == [22, 11, True]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_what_a_target_does_with_the_trials_under_way(tmp_path, asynchronous):
    script = f"if id == 0 and {asynchronous}: time.sleep(600)\nprint(0 if id == 1 else x)"
    settings = "budget = 4\nbatch_size = 4\nworkers = 2\ntarget = 0\nasynchronous = "
    study = simulated(tmp_path, script, settings + str(asynchronous).lower())
    study("run")
    first, *others = (trial["state"] for trial in study.trials())
    if asynchronous:
        assert (first, others) == ("pending", ["complete"])
    else:
        assert {first, *others} == {"complete"} and len(others) > 1
