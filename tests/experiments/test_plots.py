import io
from dataclasses import replace

import differo
import numpy as np
import pytest
from differo import experiments, plots, problems
from matplotlib import pyplot

SPHERE = problems.get("sphere", 2)


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def runs():
    unknown = replace(SPHERE, name="unknown", optimum=None, function=lambda x: SPHERE(x) - 5)
    never = replace(SPHERE, name="never feasible", constraints=lambda x: np.ones((len(x), 1)))
    labels = {r"$\nope$": "lshade", "_de": "de"}
    return experiments.compare(labels, [SPHERE, unknown, never], seeds=3, budget=1500)


def drawn(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return figure


def test_convergence_shows_the_median_on_a_scale_that_fits(runs):
    figure = drawn(plots.convergence(runs))
    assert [axes.get_yscale() for axes in figure.axes] == ["log", "linear", "linear"]
    assert len(figure.legends[0].texts) == 2
    x, y = figure.axes[1].lines[0].get_data()
    assert (x[-1], y[-1]) == (1500, pytest.approx(-5))
    assert y[0] == sorted(run.trace[0] for run in runs[6:9])[1]


def test_boxes_and_targets(runs):
    assert len(drawn(plots.boxes(runs)).axes[0].get_xticklabels()) == 2
    ends = [line.get_ydata()[-1] for line in drawn(plots.targets(runs)).axes[0].lines]
    assert ends == pytest.approx(list(experiments.targets_reached(runs).values()))


def test_strategies_add_up():
    optimizer = differo.Optimizer(SPHERE.space, budget=2000, algorithm="adapss-jade", seed=0)
    with pytest.raises(ValueError, match="generation"):
        plots.strategies(optimizer.history)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, SPHERE(batch.x))
    lines = drawn(plots.strategies(optimizer.history)).axes[1].lines
    assert len(lines) == 4 and sum(line.get_ydata() for line in lines) == pytest.approx(1)


def test_exploration_and_exploitation_add_up():
    figure = drawn(plots.diversity(experiments.diversity("mide", SPHERE, budget=2000)))
    assert sum(line.get_ydata() for line in figure.axes[2].lines) == pytest.approx(100)


@pytest.mark.parametrize("plot", [plots.convergence, plots.boxes, plots.targets])
def test_no_runs_are_refused(plot):
    with pytest.raises(ValueError, match="no runs"):
        plot([])
