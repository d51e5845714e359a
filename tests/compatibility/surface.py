"""Lists what differo offers today, in the form of `files/surface-v1.json`."""

import argparse
import contextlib
import dataclasses
import inspect
from unittest import mock

from support.commands import differo


def arguments(function):
    """Each as [name, kind, default], in order. A required one has None for its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """A class's public attributes, and the special methods that make it a container or callable."""
    special = ("__call__", "__getitem__", "__iter__", "__len__")
    names = {name for name in dir(cls) if name in special or not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(names)


def command_arguments(command):
    """What the command's parser takes, by flag, and by place for those without one."""
    parse, parsers = argparse.ArgumentParser.parse_known_args, []

    def noted(parser, *args, **kwargs):
        parsers.append(parser)
        return parse(parser, *args, **kwargs)

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", noted),
        contextlib.suppress(SystemExit),
    ):
        differo(*command.split(), "--help")
    assert parsers[-1].prog == f"differo {command}".strip()

    found, places = {}, 0
    for action in parsers[-1]._actions:
        if not action.option_strings:
            places += 1
        for flag in action.option_strings or [f"argument {places}"]:
            found[flag] = {
                "nargs": action.nargs,
                "default": str(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found
