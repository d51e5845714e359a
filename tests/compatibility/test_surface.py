"""Every name, argument and flag of the first release is still there. More may be added."""

import importlib
import json
import pkgutil

import pytest
from compatibility import readings, surface
from compatibility.trajectories import FIRST_READINGS
from differo import algorithms, problems, selectors

RELEASED = json.loads((readings.FILES / "surface-v1.json").read_text("utf-8"))
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("module", RELEASED["modules"])
def test_a_module_keeps_its_names(module):
    now = importlib.import_module(module)
    for name in RELEASED["modules"][module]:
        assert name in now.__all__ and hasattr(now, name), name


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class_keeps_its_members(name):
    assert set(RELEASED["classes"][name]) <= set(surface.members(pkgutil.resolve_name(name)))


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_call_keeps_its_arguments(name):
    then, now = RELEASED["calls"][name], surface.arguments(pkgutil.resolve_name(name))
    added = {argument: (kind, default) for argument, kind, default in now}
    for place, (argument, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            assert kind in [each[1] for each in now], argument
            continue
        assert argument in added
        kind_now, default_now = added.pop(argument)
        assert kind_now == kind, argument
        if kind in BY_PLACE:
            assert now[place][0] == argument
        # The first release's signatures hid the algorithms' defaults, which the next test checks.
        if default not in (None, "<default>"):
            assert default_now == default, argument
    for argument, (kind, default) in added.items():
        assert default is not None or kind.startswith("VAR_"), f"{argument} is newly required"


@pytest.mark.parametrize("name", RELEASED["settings"])
def test_an_algorithm_keeps_its_name_and_its_defaults(name):
    settings = getattr(algorithms, name)(**FIRST_READINGS.get(name, {}))
    assert name == "Custom" or settings.name in algorithms.names()
    now = readings.plain({"name": settings.name, **vars(settings)})
    readings.assert_kept(RELEASED["settings"][name], now)


@pytest.mark.parametrize("name", RELEASED["selectors"])
def test_a_selector_takes_its_settings(name):
    selector = getattr(selectors, name)(3, seed=0, **RELEASED["selectors"][name])
    assert selector.probabilities.sum() == pytest.approx(1)


def test_the_problems_and_suites_keep_their_names():
    assert set(RELEASED["problems"]) <= set(problems.names())
    assert set(RELEASED["suites"]) <= set(problems.suites())


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command):
    added = surface.command_arguments(command)
    for flag, then in RELEASED["commands"][command].items():
        assert flag in added
        now = added.pop(flag)
        assert (now["nargs"], now["default"]) == (then["nargs"], then["default"]), flag
        assert then["required"] or not now["required"], f"{flag} is newly required"
        if now["choices"]:
            assert then["choices"] and set(then["choices"]) <= set(now["choices"]), flag
    assert [flag for flag, now in added.items() if now["required"]] == []
