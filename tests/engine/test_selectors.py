import pickle

import numpy as np
import pytest
from differo.selectors import EPSDE, UCB, Matching, Perturbed, Pursuit, SaDE, Uniform
from hypothesis import given, settings
from hypothesis import strategies as st

ALL = [Matching, Pursuit, Perturbed, Uniform, SaDE, EPSDE, UCB]


def after(selector, choices, rewards):
    selector.tell(choices, rewards)
    return pytest.approx(selector.probabilities.tolist())


def test_matching_by_hand():
    selector = Matching(3, seed=0)
    assert after(selector, [0, 1, 2], [0, 0, 0]) == [1 / 3] * 3
    # Means 2, 1, 0; rewards 1, 0.5, 0; q = 0.3, 0.15, 0.
    assert after(selector, [0, 0, 1], [4, 0, 1]) == [0.05 + 0.85 * 2 / 3, 0.05 + 0.85 / 3, 0.05]
    # Rewards 0, 0, 1; q = 0.21, 0.105, 0.3.
    assert after(selector, [2], [7]) == [0.05 + 0.85 * q / 0.615 for q in (0.21, 0.105, 0.3)]


@pytest.mark.parametrize(
    ("credit", "first"),
    [
        ("mean", (2 / 2 + 0) / (2 / 2 + 1 / 2 + 10)),
        ("max", (4 / 2 + 0) / (4 / 2 + 1 / 2 + 10)),
        ("normalized-mean", (1 / 2 + 0) / (1 / 2 + 0.5 / 2 + 1)),
        ("normalized-max", (1 / 2 + 0) / (1 / 2 + 0.25 / 2 + 1)),
    ],
)
def test_credit_schemes_by_hand(credit, first):
    # With alpha = 1/2, q is in proportion to half the first reward plus the second.
    selector = Matching(2, seed=0, p_min=0, alpha=0.5, credit=credit)
    selector.tell([0, 0, 1], [4, 0, 1])
    assert after(selector, [1], [10]) == [first, 1 - first]


def test_pursuit_by_hand():
    selector = Pursuit(4, seed=0)
    # q = 0, 0.3, 0.15, 0. Each p moves 0.8 of the way from 0.25 to 0.85 or to 0.05.
    assert after(selector, [1, 2], [2, 1]) == [0.09, 0.73, 0.09, 0.09]
    # q = 0, 0.21 + 0.24, 0.105 + 0.3, 0: the generation's winner is not yet the best.
    assert after(selector, [1, 2], [0.8, 1]) == [0.058, 0.826, 0.058, 0.058]
    # q = 0, 0.315, 0.5835, 0.
    assert after(selector, [2], [1]) == [0.0516, 0.2052, 0.6916, 0.0516]


def test_perturbed_pursuit_by_hand():
    selector = Perturbed(2, seed=0, perturbation=0)
    first = int(selector.ask()[0])
    stays, leaves = np.eye(2)[[first, 1 - first]].tolist()
    assert after(selector, [first] * 5, [1, 1, 1, 0, 0]) == stays  # 0.5 * 1.1
    assert after(selector, [first] * 5, [1, 1, 1, 1, 1]) == stays  # 0.605
    assert after(selector, [first] * 5, [9, 9, 0, 0, 0]) == stays  # 0.5445
    assert after(selector, [first] * 5, [0, 0, 0, 0, 0]) == leaves  # 0.49005, below 0.5
    assert set(selector.ask(20)) == {1 - first}


def test_perturbation_unseats_a_winner_at_its_rate():
    selector, used = Perturbed(2, seed=0, perturbation=0.2), []
    for _ in range(2000):
        used.append(selector.ask()[0])
        selector.tell(used[-1:], [1])
    assert np.mean(np.diff(used) != 0) == pytest.approx(0.2 / 2, abs=0.02)


def test_uniform_ignores_rewards():
    assert after(Uniform(4, seed=0), [0, 1], [5, 0]) == [0.25] * 4


def test_sade_by_hand():
    selector = SaDE(2, seed=0, window=2)
    assert after(selector, [0, 0, 1, 1], [1, 9, 1, 0]) == [1.01 / 1.52, 0.51 / 1.52]
    assert after(selector, [0, 0, 1, 1], [0, 0, 0, 0]) == [0.51 / 0.77, 0.26 / 0.77]
    # The first generation has left the window: 0 of 3, and 2 of 4.
    assert after(selector, [0, 1, 1], [0, 1, 1]) == [0.01 / 0.52, 0.51 / 0.52]


def test_epsde_by_hand():
    selector = EPSDE(2, seed=0)
    # One keeps option 1. Three draw it with the odds 1/2 * 1/2 + 1/2 * 1.
    assert after(selector, [1, 0, 0, 1], [1, 0, 0, 0]) == [3 * 0.25 / 4, (1 + 3 * 0.75) / 4]
    # Past successes are now 2 and 1, and two keep option 0.
    odds = 0.25 + 0.5 * 2 / 3
    assert after(selector, [1, 0, 0, 1], [0, 1, 1, 0]) == [(2 + 2 * odds) / 4, 2 * (1 - odds) / 4]
    asks = np.array([selector.ask(4) for _ in range(1000)])
    assert (asks == 0).mean(0) == pytest.approx([odds, 1, 1, odds], abs=0.05)


def test_ucb_by_hand():
    selector = UCB(2, seed=0, window=3, exploration=1, credit="mean")
    assert after(selector, [0], [1]) == [0, 1]  # an untried option comes first
    # 1 + sqrt(2 ln 2) against 0.8 + sqrt(2 ln 2)
    assert after(selector, [1], [0.8]) == [1, 0]
    # 1 + sqrt(2 ln 3 / 2) = 2.05 against 0.8 + sqrt(2 ln 3) = 2.28
    assert after(selector, [0], [1]) == [0, 1]
    # The first pull has left the window: 1 + sqrt(2 ln 3) against 0.8 + sqrt(2 ln 3 / 2)
    assert after(selector, [1], [0.8]) == [1, 0]


@pytest.mark.parametrize("kind", ALL)
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.tuples(st.integers(0, 3), st.floats()), max_size=6), max_size=6))
def test_probabilities_stay_valid_under_any_rewards(kind, generations):
    selector = kind(4, seed=0)
    floor = 0.05 if kind in (Matching, Pursuit) else 0
    for pulls in generations:
        selector.tell([choice for choice, _ in pulls], [reward for _, reward in pulls])
        p = selector.probabilities
        assert p.sum() == pytest.approx(1) and (p >= floor - 1e-12).all()
        assert set(selector.ask(9)) <= {0, 1, 2, 3}


@pytest.mark.parametrize("kind", [Matching, Pursuit, UCB])
def test_it_follows_a_best_arm_that_changes(kind):
    selector, rng = kind(4, seed=0), np.random.default_rng(0)
    for best in (0, 3, 1):
        shares = []
        for _ in range(100):
            choices = selector.ask(50)
            selector.tell(choices, rng.random(50) < np.where(choices == best, 0.8, 0.1))
            shares.append((choices == best).mean())
        assert np.mean(shares[-30:]) > 0.55


@pytest.mark.parametrize("kind", ALL)
def test_a_refused_tell_changes_nothing_and_a_pickle_goes_on_alike(kind):
    selector = kind(3, seed=5)
    selector.tell(selector.ask(4), [1, 0, 2, 0])
    twin = pickle.loads(pickle.dumps(selector))
    for choices, rewards in (([0, 3], [1, 1]), ([0, 1], [1])):
        with pytest.raises(ValueError):
            selector.tell(choices, rewards)
    assert selector.ask(50).tolist() == twin.ask(50).tolist()
