"""Every name, argument and flag of each release is still there. More may be added."""

import importlib
import json
import pkgutil

import pytest
from compatibility import readings, surface
from compatibility.trajectories import FIRST_READINGS
from differo import algorithms, problems, selectors

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(readings.FILES.glob("surface-*.json"))
}
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def each(part):
    """Runs a test on each entry of that part, with what its release had there."""
    cases = [
        pytest.param(name, then, id=f"{release}-{name}")
        for release, parts in RELEASES.items()
        for name, then in parts[part].items()
    ]
    return pytest.mark.parametrize(("name", "then"), cases)


@each("modules")
def test_a_module_keeps_its_names(name, then):
    now = importlib.import_module(name)
    for member in then:
        assert member in now.__all__ and hasattr(now, member), member


@each("classes")
def test_a_class_keeps_its_members(name, then):
    assert set(then) <= set(surface.members(pkgutil.resolve_name(name)))


@each("calls")
def test_a_call_keeps_its_arguments(name, then):
    now = surface.arguments(pkgutil.resolve_name(name))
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


@each("settings")
def test_an_algorithm_keeps_its_name_and_its_defaults(name, then):
    is_first = then is RELEASES["surface-v1"]["settings"].get(name)
    settings = getattr(algorithms, name)(**FIRST_READINGS.get(name, {}) if is_first else {})
    assert name == "Custom" or settings.name in algorithms.names()
    now = readings.plain({"name": settings.name, **vars(settings)})
    readings.assert_kept(then, now)


@each("selectors")
def test_a_selector_takes_its_settings(name, then):
    selector = getattr(selectors, name)(3, seed=0, **then)
    assert selector.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize("release", RELEASES)
def test_the_problems_and_suites_keep_their_names(release):
    assert set(RELEASES[release]["problems"]) <= set(problems.names())
    assert set(RELEASES[release]["suites"]) <= set(problems.suites())


@each("commands")
def test_a_command_keeps_its_flags(name, then):
    added = surface.command_arguments(name)
    for flag, was in then.items():
        assert flag in added
        now = added.pop(flag)
        assert (now["nargs"], now["default"]) == (was["nargs"], was["default"]), flag
        assert was["required"] or not now["required"], f"{flag} is newly required"
        if now["choices"]:
            assert was["choices"] and set(was["choices"]) <= set(now["choices"]), flag
    assert [flag for flag, now in added.items() if now["required"]] == []
