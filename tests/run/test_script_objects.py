"""What runs serially runs in worker processes, whichever way the objective reaches them."""

import shutil
import subprocess
import sys
import textwrap

import pytest
from differo import minimize
from support.running import PATIENCE, either_form, lines, needs_fork, needs_posix, output

PRELUDE = """
import ctypes, functools, multiprocessing, os, sys, threading
import differo, numpy as np

def run(fun, budget=4, **options):
    options = options or {"workers": 2}
    return differo.minimize(fun, [(0, 1)], budget=budget, algorithm="de", seed=0, **options)
"""
C_LIBRARY = "ctypes.CDLL('msvcrt' if os.name == 'nt' else None)"


def printed(folder, script):
    return output(folder, PRELUDE + textwrap.dedent(script)).splitlines()


@either_form
def test_cached_helpers_classes_locks_and_a_nested_pool(tmp_path):
    script = """
        lock = threading.Lock()

        @functools.cache
        def fibonacci(n):
            return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

        class Part:
            @functools.cached_property
            def size(self):
                return fibonacci(10)

        def measure(part):
            return part.size

        def fun(x):
            with lock, multiprocessing.Pool(1) as pool:
                return sum(pool.map(measure, [Part(), Part()]))

        if __name__ == "__main__":
            print(run(fun, 2, timeout=60).fun)
            multiprocessing.set_start_method("spawn", force=True)
            print(run(fun, 1, timeout=60).fun)
            from concurrent.futures import ProcessPoolExecutor
            with ProcessPoolExecutor(1) as executor:
                print(run(fun, 1, executor=executor).fun)
    """
    assert printed(tmp_path, script) == ["110.0"] * 3


@either_form
def test_a_managers_proxies(tmp_path):
    script = """
        def fun(x, queue, lock):
            with lock:
                queue.put(x[0])
            return 0

        if __name__ == "__main__":
            with multiprocessing.Manager() as manager:
                queue = manager.Queue()
                run(fun, args=(queue, manager.Lock()), workers=2)
                print(queue.qsize())
    """
    assert printed(tmp_path, script) == ["4"]


@either_form
def test_a_global_library_in_a_guarded_script(tmp_path):
    script = f"""
        library = {C_LIBRARY}
        class Diverged(Exception): pass

        def fun(x):
            raise Diverged(library.abs(-3))

        if __name__ == "__main__":
            try:
                run(fun, timeout=60)
            except Diverged as error:
                print(error)
    """
    assert printed(tmp_path, script) == ["3"]


def test_without_fork_or_guard_the_error_names_the_global_and_its_way_out_works(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("DIFFERO_PORTABLE_PROCESSES", "1")
    script = f"""
        solver = {C_LIBRARY}
        def helper():
            return solver.abs(-3)
        def fun(x):
            return helper()
        try:
            run(fun)
        except TypeError as error:
            print(error)

        @functools.cache
        def library():
            return {C_LIBRARY}
        library()
        print(run(lambda x: library().abs(-3), timeout=60).fun)
    """
    said = printed(tmp_path, script)
    assert said[0].startswith("the global 'solver', a CDLL, cannot be sent")
    assert "    @functools.cache" in said and said[-1] == "3.0"


@either_form
def test_the_interpreters_flags_are_kept(tmp_path):
    script = """
        def fun(x):
            print(sys.flags.optimize, sys.warnoptions, sys._xoptions["own"], sys.flags.utf8_mode)
            return 0
        run(fun, 1, timeout=60)
    """
    command = [sys.executable, "-O", "-W", "error", "-X", "own=1", "-X", "utf8", "-c"]
    done = subprocess.run(
        [*command, PRELUDE + textwrap.dedent(script)], capture_output=True, timeout=PATIENCE
    )
    assert (done.stdout.strip(), done.stderr) == (b"1 ['error'] 1 1", b"")


@either_form
def test_no_worker_repeats_anothers_draws_and_the_first_goes_on_serially(tmp_path):
    script = """
        import random
        rng, plain = np.random.default_rng(5), random.Random(5)
        np.random.seed(0)

        def fun(x):
            print(rng.random(), plain.random(), np.random.rand(), flush=True)
            os._exit(1)

        run(fun, 1, timeout=60, retries=2)
        print(rng.random(), plain.random())
    """
    *draws, serial = (line.split() for line in printed(tmp_path, script))
    assert [len(set(column)) for column in zip(*draws, strict=True)] == [3, 3, 3]
    assert draws[0][:2] == serial


@needs_fork
@pytest.mark.parametrize("threads", [False, True])
def test_shared_handles_and_open_files(tmp_path, threads):
    (tmp_path / "table").write_bytes(bytes(range(100)))
    script = f"""
        import atexit
        atexit.register(print, "at exit")
        if {threads}:
            threading.Thread(target=threading.Event().wait, daemon=True).start()
        count, queue = multiprocessing.Value("i"), multiprocessing.Queue()
        both = multiprocessing.Barrier(2)
        log, table = open("log", "w"), open("table", "rb", buffering=0)
        print("heading", file=log)

        def fun(x):
            with count.get_lock():
                count.value += 1
            table.seek(7)
            both.wait(30)
            queue.put(table.read(1)[0])
            print("trial", file=log)
            return 0

        run(fun)
        print(count.value, [queue.get(timeout=30) for _ in range(4)], table.tell())
        log.close()
    """
    assert printed(tmp_path, script) == ["4 [7, 7, 7, 7] 0", "at exit"]
    assert lines(tmp_path / "log") == ["heading"] + ["trial"] * 4


@needs_fork
def test_what_a_script_has_set_in_another_module_is_there(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (tmp_path / "model.py").write_text("gain = None\ndef cost(x): return gain")
    script = """
        import model
        model.gain = 3
        np.ones((200, 200)) @ np.ones((200, 200))
        for _ in range(2):
            print(run(model.cost, workers=2, progress=True).fun)
    """
    assert printed(tmp_path, script) == ["3.0", "3.0"]


@needs_posix
def test_a_modules_threads_and_connections_are_not_shared(tmp_path):
    (tmp_path / "threaded.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\n"
        "pool = ThreadPoolExecutor(1)\n"
        "def cost(x): return pool.submit(int, '2').result(20)"
    )
    (tmp_path / "connected.py").write_text(
        "import os, socket\n"
        "ends, owner = socket.socketpair(), os.getpid()\n"
        "def cost(x): return float(owner == os.getpid())"
    )
    script = """
        import connected, threaded
        print(run(connected.cost, 1, timeout=60).fun)
        for end in connected.ends:
            end.close()
        threaded.cost(0)
        print(run(threaded.cost, 1, timeout=60).fun)
    """
    assert printed(tmp_path, script) == ["1.0", "2.0"]


def test_a_pipe_to_one_server_is_not_shared_between_workers():
    command = [sys.executable, "-S", "-c", "import sys; sys.stdin.read()"]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server,
        pytest.raises(TypeError, match="the variable 'server', a Popen, cannot be sent"),
    ):
        minimize(lambda x: server.pid, [(0, 1)], budget=2, workers=2)


@needs_fork
def test_a_module_off_the_path_is_found_and_a_local_exception_keeps_its_class(tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "plugin.py").write_text("def cost(x): return 3")
    script = """
        sys.path.append("plugins")
        import plugin
        sys.path.pop()
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        print(run(plugin.cost).fun)

        def outer(library=ctypes.CDLL(None)):
            class Local(Exception): pass
            def fun(x):
                raise Local(library.abs(-4))
            try:
                run(fun)
            except Local as error:
                print(error)
        outer()
    """
    assert printed(tmp_path, script) == ["3.0", "4"]


@needs_fork
def test_openmp_that_has_run_in_the_parent_runs_in_a_worker(tmp_path):
    source = "int team(void) { int n = 0;\n#pragma omp parallel reduction(+:n) num_threads(2)\nn++;"
    (tmp_path / "team.c").write_text(source + " return n; }")
    command = ["gcc", "-fopenmp", "-shared", "-fPIC", "team.c", "-o", "team.so"]
    if not shutil.which("gcc") or subprocess.run(command, cwd=tmp_path).returncode:
        pytest.skip("needs gcc with OpenMP")
    script = """
        library = ctypes.CDLL("./team.so")
        print(library.team(), run(lambda x: library.team(), 1, timeout=20).fun, library.team())
    """
    assert printed(tmp_path, script) == ["2 2.0 2"]


@needs_fork
def test_a_forked_worker_may_read_and_copy_the_live_checkpoint(tmp_path):
    script = """
        import contextlib, shutil, sqlite3

        def fun(x):
            shutil.copy("run.db", "copy.db")
            with contextlib.closing(sqlite3.connect("run.db")) as database:
                query = "SELECT count(value) FROM trials"
                told = database.execute(query).fetchone()[0]
            if told == 3 and not os.path.exists("crashed"):
                os.mkdir("crashed")
                os._exit(1)
            return told

        print(run(fun, 8, timeout=60, retries=1, checkpoint="run.db", maximize=True).fun)
        database = sqlite3.connect("run.db")
        print(*database.execute("SELECT count(value) FROM trials").fetchone())
        print(*database.execute("PRAGMA integrity_check").fetchone())
    """
    assert printed(tmp_path, script) == ["7.0", "8", "ok"]


@needs_fork
@pytest.mark.parametrize(
    "pool",
    ["ThreadPoolExecutor(2); pool.submit(int).result()", "ProcessPoolExecutor(1)"],
    ids=["threads that have run", "processes that have not"],
)
def test_each_worker_gets_its_own_copy_of_a_global_executor(tmp_path, pool):
    script = f"""
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        pool = {pool}

        def double(number):
            return 2 * number

        def fun(x):
            assert pool.submit(double, x[0]).result(20) == 2 * x[0]
            return 0

        print(run(fun, 12).nfev)
    """
    assert printed(tmp_path, script) == ["12"]


def test_a_global_pool_that_cannot_be_copied_is_named(tmp_path):
    script = """
        from multiprocessing.pool import ThreadPool
        pool = ThreadPool(1)
        try:
            run(lambda x: pool.apply_async(sum, [x]).get(5))
        except TypeError as error:
            print(error)
    """
    assert printed(tmp_path, script)[0].startswith("the global 'pool', a ThreadPool, cannot")


@either_form
def test_what_the_script_has_made_an_error_is_one_in_a_worker(tmp_path):
    script = """
        import warnings
        np.seterr(over="raise")
        warnings.filterwarnings("error", "diverg")

        def fun(x):
            warnings.warn("harmless")
            try:
                np.exp(x + 1e4)
            except FloatingPointError:
                warnings.warn("diverged")
            return 0

        print(run(fun, 1, timeout=60, on_error="fail").message)
    """
    assert printed(tmp_path, script)[0].endswith("(UserWarning: diverged)")


@needs_fork
def test_the_optimizers_own_threads_do_not_stand_in_the_way_of_a_fork(tmp_path):
    script = """
        import json

        large = differo.Optimizer([(0, 1)] * 1000, budget=1000, threads=2)
        large.ask(400)
        json.set_by_the_script = 7.0
        print(run(lambda x: json.set_by_the_script).fun)
    """
    assert printed(tmp_path, script) == ["7.0"]
