"""The `differo` command. Each subcommand's module is imported only when it is chosen."""

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from differo import __version__
from differo._process.signals import BROKEN_PIPE
from differo._text import say

_BUG = 70
"""The exit code for a fault of our own: EX_SOFTWARE in sysexits.h."""

_COMMANDS = {
    "init": "write a commented study file to start from",
    "try": "run the simulator once and show what it gives, recording nothing",
    "run": "run the study's simulator, or resume",
    "ask": "print new trials to evaluate",
    "tell": "record results from a CSV file or a workbook",
    "pending": "print the trials that wait for a result",
    "cancel": "give up pending trials, which frees their budget",
    "retry": "give failed trials their budget back, to be evaluated again",
    "add": "take earlier results from a file, at no cost to the budget",
    "status": "show the progress and the best design",
    "export": "print every trial",
    "report": "write a self-contained HTML page",
    "demo": "solve a built-in design problem, end to end",
    "compare": "compare algorithms on test problems",
}


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="differo", description="Optimise a simulator or an experiment from a study file."
    )
    parser.add_argument("--version", action="version", version=f"differo {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:
            module = importlib.import_module(f"{__name__}.{'try_' if name == 'try' else name}")
            module.configure(command)
            command.set_defaults(_run=module.run)
    return parser


def _advice(args: argparse.Namespace, unknown: Sequence[str]) -> str:
    flags = [word.partition("=")[0] for word in unknown]
    for flag in flags:
        if hasattr(args, "study") and flag in ("--workers", "--budget", "--seed"):
            return f". Set `{flag[2:]}` under [study] in the study file"
        if hasattr(args, "format") and flag in ("-o", "--output"):
            return ". This command prints its data: write > FILE to save it"
    return ""


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    """Python 3.11's argparse takes no list of words after a flag: `--best gap=1`."""
    parser = _parser(argv)
    args, rest = parser.parse_known_args(argv)
    if hasattr(args, "settings") and not any(word.startswith("-") for word in rest):
        args.settings = [*args.settings, *rest]
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}{_advice(args, rest)}")
    return args


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def _show_bug(error: BaseException) -> None:
    import traceback

    # Errors are raised again with their subject's name, which hides where they began.
    link: BaseException | None = error
    while link is not None:
        link.__suppress_context__, link = False, link.__context__
    say("".join(traceback.format_exception(error)).rstrip())
    say(
        f"differo: internal error. This is a bug in differo {__version__}, not a mistake of "
        "yours: please report it with the lines above. Recorded results are safe."
    )


def main(argv: Sequence[str] | None = None) -> int:
    argv = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):  # data is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        args = _parse(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"note: {message}")
            args._run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, OSError, ModuleNotFoundError) as error:
        say(f"differo: {_message(error)}")
        return 1
    except Exception as error:
        _show_bug(error)
        return _BUG
    return 0
