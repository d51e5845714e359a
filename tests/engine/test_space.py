"""Variables and the ways of writing them."""

import numpy as np
import pytest
from differo import Categorical, Integer, Real
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds
from support.loops import drive, make


def test_every_form_of_a_box_is_the_same():
    pairs = [(0, 1), (-2, 3)]
    forms = [
        np.array(pairs),
        Bounds([0, -2], [1, 3]),
        {"a": [0, 1], "b": Real(-2, 3)},
        zip([0, -2], [1, 3], strict=True),
    ]
    assert all(
        np.array_equal(make(space=form).ask().x, make(space=pairs).ask().x) for form in forms
    )


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Real(0, 1, log=True), ValueError, "log"),
        (lambda: Real(0, 1, step=0), ValueError, "step"),
        (lambda: Real(0, 1, step=1e-300), ValueError, "too fine"),
        (lambda: Real("0", 1), TypeError, "low"),
        (lambda: Integer(0, 2.5), ValueError, "high"),
        (lambda: Integer(0, 2**60), ValueError, "2\\^52"),
        (lambda: Integer(0, 2**70), ValueError, "2\\^52"),
        (lambda: Categorical([]), ValueError, "empty"),
        (lambda: Categorical("abc"), TypeError, "list"),
        (lambda: Categorical(["a", "a"]), ValueError, "twice"),
        (lambda: Categorical([[1], 2]), TypeError, "choice"),
        (lambda: make(space={"width": (3, 1)}), ValueError, "'width'.*above"),
        (lambda: make(space={"core": ["air", "iron"]}), TypeError, "'core'"),
        (lambda: make(space=[(0, 1), (0, None)]), ValueError, "variable 1"),
        (lambda: make(space={"n": Integer(0, 5)}, x0=[1.5]), ValueError, "'n'.*nearest"),
        (lambda: make(space={"c": Categorical([1, 2])}, x0={"c": 3}), ValueError, "'c'"),
        (lambda: make(space={"a": (0, 1)}, x0={"b": 0}), ValueError, "'b'"),
    ],
)
def test_bad_variables_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


@given(
    low=st.floats(1e-6, 1e6), span=st.floats(0, 1e6), step=st.floats(1e-3, 1e3), log=st.booleans()
)
def test_stepped_values_lie_on_the_grid_inside_the_bounds(low, span, step, log):
    space = [Real(low, low + span, log=log, step=step), (0, 1)]
    x = make(space=space).ask(50).x
    assert ((x[:, 0] >= low) & (x[:, 0] <= low + span)).all()
    levels = (x[:, 0] - low) / step
    assert np.allclose(levels, levels.round(), rtol=0, atol=1e-5)
    make(space=space).add(x, np.zeros(50))


def test_decimal_steps_give_the_decimals():
    asked = drive(make(space=[Real(0.1, 0.7, step=0.1)]))
    assert sorted(asked[:, 0]) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


def test_samples_are_even_over_integers_and_decades():
    x = make("de", [Integer(1, 4), Real(1, 1e4, log=True)], budget=8000).ask(8000).x
    for cells in (x[:, 0] - 1, np.log10(x[:, 1])):
        assert np.allclose(np.bincount(cells.astype(int)) / 8000, 0.25, atol=0.02)


def test_choices_keep_their_types_through_a_snapshot():
    choices = [1, 1.0, True, "1", None]
    opt = make(space={"c": Categorical(choices)}, x0={"c": True})
    asked = [params["c"] for params in type(opt).from_bytes(opt.to_bytes()).ask(9).params]
    assert asked[0] is True and sorted(map(repr, asked)) == sorted(map(repr, choices))


@pytest.mark.parametrize("algorithm", ["de", "lshade", "mide", "emde"])
def test_no_position_in_a_list_of_choices_is_favoured(algorithm):
    space = [Categorical(list("abcdefg"))] * 6 + [(-1, 1)]
    runs = [drive(make(algorithm, space, 600, seed), lambda x: x[:, -1] ** 2) for seed in range(25)]
    shares = np.bincount(np.concatenate(runs)[:, :-1].astype(int).ravel()) / (25 * 600 * 6)
    assert np.allclose(shares, 1 / 7, atol=0.025)


def test_unique_can_be_turned_off_and_on():
    assert len(drive(make(space=[Integer(0, 3)], unique=False, budget=50))) == 50
    asked = drive(make("de", [Integer(0, 3), (0, 1)], unique=True, budget=9000), lambda x: x.sum(1))
    assert len(np.unique(asked, axis=0)) == 9000


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(100000, 100000.003, step=0.001), [100000, 100000.001, 100000.002, 100000.003]),
        (Real(0, 0.7 - 0.4, step=0.1), [0, 0.1, 0.2, 0.7 - 0.4]),
        (Real(0, 0.29, step=0.1), [0, 0.1, 0.2]),
        (Integer(0, 3_999_999_999, step=2 * 10**9), [0, 2 * 10**9]),
    ],
)
def test_a_grid_reaches_its_upper_bound_only_if_that_is_on_it(variable, values):
    assert sorted(make("de", space=[variable]).ask(9).x.flat) == values


@given(st.integers(-(10**11), 10**11), st.integers(1, 99), st.integers(0, 5), st.integers(0, 9))
def test_a_decimal_grid_has_every_step(low, step, decimals, steps):
    low, high, step = (n / 10**decimals for n in (low, low + steps * step, step))
    x = make("de", space=[Real(low, high, step=step)]).ask(20).x
    assert (len(x), x.min(), x.max()) == (steps + 1, low, high)
