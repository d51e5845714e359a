"""Snapshots of format 1, as the first release wrote them, open whole and go on."""

import numpy as np
import pytest
from compatibility import objectives, readings
from compatibility.objectives import digest, lock_step
from compatibility.trajectories import FIRST_READINGS
from differo import Optimizer
from differo.algorithms import AdapSSJADE

FOLDER = readings.FILES / "states-v1"


def each(pattern):
    return pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob(pattern)))


def opened(name):
    path = FOLDER / f"{name}.differo"
    record = readings.recorded(path)
    return Optimizer.from_bytes(path.read_bytes()), record, getattr(objectives, record["objective"])


def finish(opt, objective):
    if opt.done:
        opt.extend(60)
    return lock_step(opt, objective)


@each("*.differo")
def test_it_opens_whole_and_stays_so_when_saved_again(name):
    opt, record, _ = opened(name)
    readings.assert_kept(record["read"], readings.of_optimizer(opt))
    again = Optimizer.from_bytes(opt.to_bytes())
    readings.assert_kept(record["read"], readings.of_optimizer(again))


@each("*.differo")
def test_it_runs_to_its_end(name):
    opt, record, objective = opened(name)
    before, pending = opt.result, opt.pending.x
    asked = finish(opt, objective)
    points, result = np.concatenate(asked), opt.result
    assert np.array_equal(points[: len(pending)], pending)
    assert result.nfev == before.nfev + len(points)
    assert result.stop_reason in record["may_end_by"]
    if result.stop_reason == "budget":
        assert result.nfev == opt.budget
    sign = -1 if opt.maximize else 1
    assert (result.violation, sign * result.fun) <= (before.violation, sign * before.fun)
    assert result.fun == objective(result.x[None])[0][0]
    if record["read"]["algorithm"]["name"] != "auto":
        assert digest(*asked) == record["continuation"]


@each("adapss-jade-*.differo")
def test_its_settings_name_the_readings_that_it_began_with(name):
    algorithm = opened(name)[0].algorithm
    assert isinstance(algorithm, AdapSSJADE)
    assert FIRST_READINGS["AdapSSJADE"].items() <= vars(algorithm).items()


@each("*-pending.differo")
def test_its_history_goes_on_from_the_stored_rows(name):
    opt, record, objective = opened(name)
    lock_step(opt, objective, generations=3)
    history = readings.plain(opt.history)
    for column, cells in record["read"]["history"].items():
        assert len(history[column]) > len(cells)
        assert history[column][: len(cells)] == cells, column


@each("*-pending.differo")
def test_a_cancelled_trial_may_still_be_told_and_its_id_is_not_reused(name):
    opt, record, _ = opened(name)
    told, (id, x) = opt.result.nfev, record["cancelled"]
    opt.tell(id, -1.0)
    assert (opt.result.fun, opt.result.x.tolist(), opt.result.nfev) == (-1.0, x, told)
    assert opt.ask(1).ids[0] == record["next_id"]


@each("*-fresh.differo")
def test_its_starts_are_asked_first(name):
    opt, record, _ = opened(name)
    assert opt.ask(len(record["starts"])).x.tolist() == record["starts"]


@each("*-discrete.differo")
def test_no_point_is_asked_twice(name):
    opt, record, objective = opened(name)
    points = record["told"] + np.concatenate(finish(opt, objective)).tolist()
    assert len(points) == len(set(map(tuple, points))) == 8 * 7 * 4


@each("*-maximizing.differo")
def test_its_target_and_its_patience_hold(name):
    opt, _, _ = opened(name)
    first, second = opt.ask(2)
    opt.tell(first, -0.51)
    assert not opt.done
    opt.tell(second, -0.5)
    assert opt.result.stop_reason == "target"

    opt, _, _ = opened(name)
    lock_step(opt, lambda x: (np.full(len(x), -1e6),))
    assert opt.result.stop_reason == "patience"


@each("*-equalities.differo")
def test_its_equality_tolerance_holds(name):
    opt, _, _ = opened(name)
    opt.tell(opt.ask(2), [-2.0, -1.0], np.zeros((2, 2)), [[0.011], [0.009]])
    assert (opt.result.fun, opt.result.feasible) == (-1.0, True)
