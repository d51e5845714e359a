"""Calls that Windows lacks stay inside `_process`, and its two forms do the same job."""

import ast
import subprocess
import sys
from pathlib import Path

import differo
import pytest
from differo._process import command, tree
from support.running import SLEEPER, either_form, is_gone, wait_until

PACKAGE = Path(differo.__file__).parent

MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
KEYWORDS = {"pass_fds", "preexec_fn", "process_group", "start_new_session", "dir_fd"}
PROGRAMS = ("/bin/", "/dev/", "/proc/", "/tmp", "/usr/", '"awk"')
# What these modules have on Windows too, of what differo may want.
PORTABLE = {
    "os": [
        "PathLike",
        "O_APPEND",
        "O_CREAT",
        "O_EXCL",
        "O_RDONLY",
        "O_RDWR",
        "O_TRUNC",
        "O_WRONLY",
        "SEEK_CUR",
        "SEEK_END",
        "SEEK_SET",
        "F_OK",
        "R_OK",
        "W_OK",
        "X_OK",
        "_exit",
        "access",
        "chmod",
        "close",
        "cpu_count",
        "curdir",
        "devnull",
        "dup",
        "dup2",
        "environ",
        "fdopen",
        "fsdecode",
        "fsencode",
        "fspath",
        "fstat",
        "fsync",
        "ftruncate",
        "getcwd",
        "getenv",
        "getpid",
        "link",
        "listdir",
        "lseek",
        "lstat",
        "makedirs",
        "mkdir",
        "name",
        "open",
        "path",
        "pathsep",
        "read",
        "remove",
        "rename",
        "replace",
        "scandir",
        "sep",
        "stat",
        "stat_result",
        "strerror",
        "truncate",
        "unlink",
        "urandom",
        "utime",
        "walk",
        "write",
    ],
    "signal": [
        "SIGINT",
        "SIGTERM",
        "SIG_DFL",
        "SIG_IGN",
        "default_int_handler",
        "getsignal",
        "raise_signal",
        "signal",
    ],
}


def posix_only(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (each.name for each in names if each.name in MODULES)
            case ast.ImportFrom(module=module) if module in MODULES:
                yield module
            case ast.ImportFrom(module=module, names=names) if module in PORTABLE:
                yield from (each.name for each in names if each.name not in PORTABLE[module])
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in PORTABLE:
                if name not in PORTABLE[module]:
                    yield f"{module}.{name}"
            case ast.Call(func=ast.Name(id="getattr"), args=[ast.Name(id=module), *_]):
                yield from {module} & PORTABLE.keys()
            case ast.keyword(arg=name) if name in KEYWORDS:
                yield name
            case ast.Compare(left=ast.Constant(value="/"), ops=[ast.In() | ast.NotIn()]):
                yield ast.unparse(node)
            case ast.Constant(value=str(text)):
                yield from (part for part in PROGRAMS if part in text)


def test_no_posix_only_call_is_outside_the_process_layer():
    found = {
        path.relative_to(PACKAGE).as_posix(): calls
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "_process" and (calls := list(posix_only(path.read_bytes())))
    }
    assert not found


@pytest.mark.parametrize(
    "line",
    [
        "import fcntl",
        "from resource import getrlimit",
        "from os import killpg",
        "os.environb",
        "getattr(os, 'nice', None)",
        "Path('/proc/self')",
        "128 + signal.SIGPIPE",
        "Popen(words, start_new_session=True)",
        "'/' in program",
        "open('/dev/null')",
    ],
)
def test_the_check_sees_what_it_looks_for(line):
    assert list(posix_only(line))


@either_form
def test_a_tree_ends_whole_though_its_root_has_gone():
    script = f"import subprocess; print(subprocess.Popen({SLEEPER}).pid, flush=True); input()"
    guardian = tree.Guardian(tree.is_portable())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with tree.start([sys.executable, "-S", "-c", script], **pipes) as process:
        family = tree.Tree(process, guardian)
        orphan = process.stdout.readline()
        family.track()
        process.stdin.write(b"\n")
    assert not is_gone(orphan)
    assert family.end() == 0
    wait_until(lambda: is_gone(orphan))
    guardian.close()


def test_a_batch_file_is_not_given_shell_syntax():
    assert command._misread_by_batch_file(["run.BAT", "1.5", "a & del b"]) == "a & del b"
    assert command._misread_by_batch_file(["run.bat", "-1.5e+3", r"C:\my files (x86)"]) is None
    assert command._misread_by_batch_file(["run.exe", "a & b"]) is None
