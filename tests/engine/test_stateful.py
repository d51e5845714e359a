"""Any sequence of calls, against a plain model of the books."""

import math

import differo
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support import fronts
from support.loops import BOX, MIXED, every, has_no_nan, make

values = st.none() | st.floats() | st.integers(-2, 2)


class Books(RuleBasedStateMachine):
    objectives = None

    def __init__(self, algorithm):
        super().__init__()
        self.algorithm, self.pending, self.cancelled = algorithm, {}, {}
        self.next_id, self.told, self.failures, self.results = 0, 0, 0, []

    @initialize(
        space=st.sampled_from([BOX, MIXED]), budget=st.integers(1, 600), small=st.booleans()
    )
    def start(self, space, budget, small):
        options = {"space": space, "budget": budget, "objectives": self.objectives}
        self.opt, self.budget = make(self.algorithm, **options), budget
        if small:
            settings = vars(self.opt.algorithm) | {"population": 8}
            self.opt = make(type(self.opt.algorithm)(**settings), **options)

    def book(self, batch):
        for trial in batch:
            if trial.id in self.pending:
                assert np.array_equal(trial.x, self.pending[trial.id])
            else:
                assert trial.id == self.next_id
                self.pending[trial.id], self.next_id = trial.x, trial.id + 1

    def spell(self, value, x):
        """What is told for this value."""
        return value

    def note(self, value, rank, x):
        succeeded = value is not None and math.isfinite(value)
        if succeeded:
            self.results.append((value, rank, len(self.results), x))
        return succeeded

    @rule(n=st.integers(0, 120))
    def ask_some(self, n):
        batch = self.opt.ask(n)
        assert len(batch) == min(n, self.budget - self.told - len(self.pending))
        self.book(batch)

    @rule()
    def ask_a_generation(self):
        batch = self.opt.ask()
        assert len(batch) > 0 or self.opt.done
        self.book(batch)
        assert batch.ids.tolist() == self.opt.ask().ids.tolist() == sorted(self.pending)

    @precondition(lambda self: self.pending)
    @rule(
        random=st.randoms(use_true_random=True),
        pool=st.lists(values, min_size=1),
        share=st.sampled_from([0.2, 1]),
    )
    def tell(self, random, pool, share):
        ids = random.sample(sorted(self.pending), math.ceil(share * len(self.pending)))
        told = random.choices(pool, k=len(ids))
        self.opt.tell(
            ids, [self.spell(v, self.pending[id]) for id, v in zip(ids, told, strict=True)]
        )
        self.told += len(ids)
        self.failures += sum(
            not self.note(v, id, self.pending.pop(id)) for id, v in zip(ids, told, strict=True)
        )

    @precondition(lambda self: self.pending)
    @rule(data=st.data())
    def cancel(self, data):
        ids = data.draw(st.lists(st.sampled_from(sorted(self.pending)), unique=True))
        self.opt.cancel(ids)
        self.cancelled |= {id: self.pending.pop(id) for id in ids}

    @precondition(lambda self: self.cancelled)
    @rule(value=values, by_id=st.booleans())
    def bring_a_cancelled_result(self, value, by_id):
        id, x = self.cancelled.popitem()
        told = self.spell(value, x)
        self.opt.tell(id, told) if by_id else self.opt.add(x, told)
        self.note(value, math.inf, x)

    @rule(extra=st.integers(1, 200))
    def extend(self, extra):
        self.opt.extend(extra)
        self.budget += extra

    @rule()
    def reload(self):
        self.opt = differo.Optimizer.from_bytes(self.opt.to_bytes())

    @rule(call=st.sampled_from(["tell", "cancel"]), repeat=st.booleans())
    def a_refused_call_changes_nothing(self, call, repeat):
        ids, before = (
            [*self.pending, next(iter(self.pending), -1) if repeat else self.next_id],
            self.opt.to_bytes(),
        )
        with pytest.raises(ValueError, match=f"id {ids[-1]}"):
            zeros = np.zeros((len(ids), self.objectives or 1))
            self.opt.tell(ids, zeros) if call == "tell" else self.opt.cancel(ids)
        assert self.opt.to_bytes() == before

    @invariant()
    def the_books_agree(self):
        opt, result = self.opt, self.opt.result
        assert opt.pending.ids.tolist() == sorted(self.pending)
        assert opt.remaining == self.budget - self.told - len(self.pending)
        assert (result.nfev, result.failures, opt.done) == (
            self.told,
            self.failures,
            self.told == self.budget,
        )
        assert has_no_nan(opt.history)
        self.check(result)

    def check(self, result):
        if self.results:
            value, *_, x = min(self.results)
            assert result.fun == value and np.array_equal(result.x, x)
        else:
            assert result.x is None


class BooksOfAFront(Books):
    objectives = 2

    def spell(self, value, x):
        return None if value is None else [value, round(x[-1], 1)]

    def check(self, result):
        told = [self.spell(value, x) for value, *_, x in self.results]
        assert result.front.values.tolist() == fronts.plain_front(told)
        assert result.x.tolist() in result.front.x.tolist() if told else result.x is None


@fronts.each
def test_the_books_of_a_front_stay_right(algorithm):
    run_state_machine_as_test(
        lambda: BooksOfAFront(algorithm), settings=settings(max_examples=15, stateful_step_count=30)
    )


@every
def test_the_books_stay_right(algorithm):
    run_state_machine_as_test(
        lambda: Books(algorithm), settings=settings(max_examples=20, stateful_step_count=40)
    )
