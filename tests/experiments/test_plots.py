import io
import itertools
from dataclasses import replace

import differo
import numpy as np
import pytest
from differo import experiments, plots, problems
from differo.experiments import Run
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
    assert [text.get_text() for text in figure.legends[0].texts] == [r"\$\nope\$", "_de"]
    x, y = figure.axes[1].lines[0].get_data()
    assert (x[-1], y[-1]) == (1500, pytest.approx(-5))
    assert y[0] == sorted(run.trace[0] for run in runs[6:9])[1]


def made(algorithm, first_error, last_errors):
    """Runs whose error falls once, after half of the budget."""
    return [
        Run(algorithm, "p", 2, 100, seed, last, 100, None, 0, (first_error,) * 9 + (last,) * 5)
        for seed, last in enumerate(last_errors)
    ]


def test_boxes_show_each_algorithms_finite_errors():
    runs = made("a", 99, [1, 2, 3, 4, 5]) + made("b", np.inf, [10, 30, np.inf])
    (axes,) = drawn(plots.boxes(runs)).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["a", "b"]
    heights = {1: set(), 2: set()}
    for line in axes.lines:
        for x, y in line.get_xydata():
            heights[round(x)].add(y)
    assert heights == {1: {1, 2, 3, 4, 5}, 2: {10, 15, 20, 25, 30}}


def test_targets_rise_as_the_errors_fall():
    # Of the 51 targets, an error of 0.9 reaches 11, and one of 99 reaches the first.
    a, b = drawn(plots.targets(made("a", 101, [0, 0.9]) + made("b", 99, [0.9]))).axes[0].lines
    assert a.get_xdata()[[8, 9, -1]].tolist() == [0.5, 0.6, 1]
    assert 51 * a.get_ydata() == pytest.approx([0] * 9 + [(51 + 11) / 2] * 5)
    assert 51 * b.get_ydata() == pytest.approx([1] * 9 + [11] * 5)


def test_strategies_are_averaged_over_spans_without_the_first_population():
    share = np.array([0, *[0.2, 0.4] * 15, *[0.6, 1.0] * 15])
    history = {
        "evaluations": 10 * np.arange(61),
        "use:a": share,
        "use:b": 1 - share,
        "probability:a": share / 2,
        "probability:b": 1 - share / 2,
    }
    use, probability = drawn(plots.strategies(history)).axes
    a, b = probability.lines
    assert a.get_xdata()[[0, -1]].tolist() == [15, 595]
    assert a.get_ydata() == pytest.approx([0.15] * 15 + [0.4] * 15)
    assert b.get_ydata() == pytest.approx([0.85] * 15 + [0.6] * 15)
    lowest_band = use.collections[0].get_paths()[0].vertices[:, 1]
    assert set(lowest_band.round(9)) == {0, 0.3, 0.8}


def test_strategies_take_an_optimizers_history():
    optimizer = differo.Optimizer(SPHERE.space, budget=2000, algorithm="adapss-jade", seed=0)
    with pytest.raises(ValueError, match="generation"):
        plots.strategies(optimizer.history)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, SPHERE(batch.x))
    lines = drawn(plots.strategies(optimizer.history)).axes[1].lines
    assert len(lines) == 4 and sum(line.get_ydata() for line in lines) == pytest.approx(1)


def test_diversity_shows_a_run_turn_from_exploration_to_exploitation():
    measured = experiments.diversity("mide", SPHERE, budget=2000)
    median, centroid, balance = drawn(plots.diversity(measured)).axes
    for axes, column in ((median, "median_distance"), (centroid, "centroid_distance")):
        (line,) = axes.lines
        assert np.array_equal(line.get_data(), [measured["evaluations"], measured[column]])
    assert median.get_yscale() == "log"
    curves = {line.get_label(): line.get_ydata() for line in balance.lines}
    assert curves["exploration"][[0, -1]] == pytest.approx([100, 0], abs=1)
    assert curves["exploitation"][[0, -1]] == pytest.approx([0, 100], abs=1)


@pytest.mark.parametrize("plot", [plots.convergence, plots.boxes, plots.targets])
def test_no_runs_are_refused(plot):
    with pytest.raises(ValueError, match="no runs"):
        plot([])


def test_a_front_of_two_objectives_is_drawn_with_its_compromise():
    opt = differo.Optimizer([(0, 1)], budget=9, objectives={r"$\nope$": "min", "gain": "max"})
    with pytest.raises(ValueError, match="front is empty"):
        plots.front(opt.result)
    opt.tell(opt.ask(3), [[0, 0], [1, 4], [5, 5]])
    points, compromise = drawn(plots.front(opt.result)).axes[0].lines
    assert points.get_xydata().tolist() == [[0, 0], [1, 4], [5, 5]]
    assert compromise.get_xydata().tolist() == [[1, 4]]


def test_the_labels_of_many_objectives_can_be_read():
    names = {f"manufacturing_cost_{j}": "min" for j in range(10)}
    opt = differo.Optimizer([(0, 1)], budget=9, objectives=names)
    opt.tell(opt.ask(2), 101_300 + 20 * np.eye(2, 10))
    (axes,) = drawn(plots.front(opt.result)).axes
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
    assert [float(text.get_text()) for text in axes.texts[:2]] == [101_320, 101_300]


def test_a_front_of_more_has_the_best_values_at_the_top():
    opt = differo.Optimizer([(0, 1)], budget=9, objectives={"a": "min", "b": "max", "c": "min"})
    opt.tell(opt.ask(3), [[0, 0, 7], [1, 4, 7], [5, 5, 7]])
    lines = drawn(plots.front(opt.result)).axes[0].lines[:4]
    expected = [[1, 0, 1], [0.8, 0.8, 1], [0, 1, 1], [0.8, 0.8, 1]]
    assert np.allclose([line.get_ydata() for line in lines], expected)
    with pytest.raises(ValueError, match="several objectives"):
        plots.front(differo.Optimizer([(0, 1)]).result)
