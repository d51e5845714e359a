"""The page in Chromium, as a reader uses it."""

import math
import shutil

import pytest
from differo import Categorical, Outcome, Real, Study, minimize

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")

VARIABLE = "<b>x</b> %{y} &lt; $a$"
OUTPUT = "<a href='#x'>out</a>"
CHOICES = ["<i>a</i>", "<br>", "</script><!--"]
REASON = "<img src=x onerror=alert(1)>"


def simulate(params):
    x, y = params[VARIABLE], params["y"]
    if y > 0.9:
        raise ValueError(REASON)
    value = (x - 0.3) ** 2 + (y - 0.6) ** 2 + CHOICES.index(params["choice"]) / 10
    return Outcome(value, [0.1 - x], outputs={OUTPUT: math.exp(x), "word": params["choice"]})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "run.db"
    space = {VARIABLE: Real(0, 1), "y": Real(0, 1), "choice": Categorical(CHOICES)}
    options = {"budget": 120, "algorithm": "lshade", "seed": 0, "on_error": "fail"}
    minimize(simulate, space, checkpoint=path, **options)
    return Study(path)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


def opened(browser, study):
    """With every chart drawn. `events` gathers requests, dialogs and console messages."""
    tab = browser.new_page(viewport={"width": 1200, "height": 800}, offline=True)
    tab.set_default_timeout(120_000)
    tab.events = []
    for kind in ("request", "console", "pageerror", "dialog"):
        tab.on(kind, lambda event: tab.events.append(getattr(event, "url", None) or str(event)))
    tab.goto(study.report().as_uri())
    tab.click("#workings summary")
    tab.locator(".chart:not(:has(.main-svg))").first.wait_for(state="detached")
    return tab


@pytest.fixture(scope="module")
def tab(browser, study):
    return opened(browser, study)


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_markup_stays_text_in_the_page_and_the_charts(tab):
    drawn = set(tab.locator(".chart svg text").all_text_contents())
    assert {VARIABLE, OUTPUT, *CHOICES} <= drawn
    assert VARIABLE in tab.inner_text("#design") and REASON in tab.inner_text("#failures")
    assert not tab.locator("body img, i, svg a, td br").count()


@pytest.mark.parametrize("part", ["convergence", "variables", "parallel", "outputs"])
def test_hovering_names_the_trial(tab, study, part):
    chart = tab.locator(f"#{part} .chart").first
    best = chart.locator(".point[style*='fill: rgb(232, 130, 12)']").first
    tab.mouse.move(*centre(best))
    assert f"Trial {study.status['id']}" in chart.locator(".hovertext").text_content()


def test_a_name_stays_text_in_a_hover_label(tab):
    chart = tab.locator("#variables .chart", has_text=VARIABLE)
    tab.mouse.move(*centre(chart.locator(".point").last))
    assert f"{VARIABLE} = 0." in chart.locator(".hovertext").text_content()


def test_the_table_sorts_both_ways(tab):
    def ids():
        return list(map(int, tab.locator("#ranking td:nth-child(2)").all_text_contents()))

    before = ids()
    assert before != sorted(before)
    tab.click("#ranking th:nth-child(2)")
    assert ids() == sorted(before)
    tab.click("#ranking th:nth-child(2)")
    assert ids() == sorted(before, reverse=True)


def test_a_box_on_an_axis_picks_out_its_trials(tab):
    chart = tab.locator("#parallel .chart")
    chart.scroll_into_view_if_needed()
    x, y = centre(chart.locator(".point[style*='fill: rgb(232, 130, 12)']").last)
    tab.mouse.move(x - 30, y + 15)
    tab.mouse.down()
    tab.mouse.move(x + 30, y - 40, steps=4)
    tab.mouse.up()
    chart.locator(".trace.scatter[style*='opacity: 0.25']").first.wait_for(state="attached")
    picked = chart.evaluate("chart => chart.data.at(-1)")
    ranks = [height for place, height in zip(picked["x"], picked["y"], strict=True) if place == 3]
    assert len(ranks) > 3 and max(ranks) < 0.2


def test_hovering_over_the_front_names_its_design_and_not_one_behind(
    browser, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    declared = {"variables": {"x": (0, 5)}, "objectives": {VARIABLE: {}, OUTPUT: {}}}
    study = Study(declared)
    study.tell(study.ask(4), [[0, 2], [1, 1], [1.001, 1.001], [2, 0]])
    tab = opened(browser, study)
    tab.mouse.move(*centre(tab.locator("#front .point[style*='fill: rgb(232, 130, 12)']")))
    label = tab.locator("#front .hovertext").text_content()
    assert "Trial 1" in label and f"{OUTPUT} = 1" in label
    assert f"{VARIABLE} and minimising {OUTPUT}" in tab.inner_text("p")
    assert tab.events == [tab.url]


def test_nothing_was_fetched_and_the_console_is_silent(tab):
    assert tab.events == [tab.url]
