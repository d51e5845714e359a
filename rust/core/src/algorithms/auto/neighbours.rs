//! Changes one discrete variable of the best point at a time, and keeps what is no worse.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::searcher::{Claim, Offer, Searcher};
use super::{Kind, record::Record};
use crate::local::{Point, Round, Shift};
use crate::search::{Context, Origin, Proposal, Trial};
use crate::{Space, rng::Rng};

/// A variable with more choices than this gets only this many moves.
const MAX_MOVES: u64 = 16;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Move {
    axis: usize,
    /// In levels. Unordered choices wrap around.
    offset: i64,
    /// The gains in a row. Along an ordered axis, each doubles the offset.
    gains: u32,
    /// Whether it made things worse when it was last tried. Such moves come last.
    has_hurt: bool,
}

impl Move {
    fn all(space: &Space, rng: &mut Rng) -> Vec<Self> {
        let mut moves = Vec::new();
        for &axis in &space.free {
            let Some(levels) = space.axes[axis].levels() else { continue };
            let offsets = match space.axes[axis].unordered {
                true => (1..levels.min(MAX_MOVES) as i64).collect(),
                false => vec![-1, 1],
            };
            moves.extend(offsets.into_iter().map(|offset| Self {
                axis,
                offset,
                gains: 0,
                has_hurt: false,
            }));
        }
        (1..moves.len()).for_each(|last| moves.swap(last, rng.below(last + 1)));
        moves
    }

    /// `None` at the end of the range.
    fn shift(self, space: &Space, x: &[f64]) -> Option<Shift> {
        let axis = &space.axes[self.axis];
        let (level, levels) = (axis.level(x[self.axis]) as i64, axis.levels()? as i64);
        let moved = if axis.unordered {
            level.saturating_add(self.offset).rem_euclid(levels)
        } else {
            level.saturating_add(self.offset << self.gains.min(52)).clamp(0, levels - 1)
        };
        (moved != level).then(|| vec![(self.axis, axis.at_level(moved as u64))])
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Neighbours {
    at: Option<Point>,
    /// The moves that were not tried since the last gain, those under way, and the rest.
    untried: VecDeque<Move>,
    asked: Vec<Move>,
    tried: Vec<Move>,
    round: Round,
    /// The trials since its turn began.
    spent: usize,
}

impl Neighbours {
    fn learn(&mut self) {
        let (Some(replies), Some(at)) = (self.round.finish(), &self.at) else { return };
        self.spent += replies.len();
        for (one, reply) in self.asked.drain(..).zip(&replies) {
            if reply.fitness < at.fitness {
                self.untried.push_front(Move {
                    gains: one.gains.saturating_add(1),
                    has_hurt: false,
                    ..one
                });
            } else if one.gains > 1 {
                self.untried.push_front(Move { gains: 0, ..one });
            } else {
                self.tried.push(Move { gains: 0, has_hurt: reply.fitness > at.fitness, ..one });
            }
        }
        let no_worse = replies.iter().filter(|reply| reply.fitness <= at.fitness);
        if let Some(best) = no_worse.min_by_key(|reply| reply.fitness.key(0)) {
            let has_gained = best.fitness < at.fitness;
            self.at = Some(best.point(&at.x));
            if has_gained {
                self.start_over();
            }
        }
    }

    fn start_over(&mut self) {
        self.untried.extend(self.asked.drain(..).chain(self.tried.drain(..)));
        self.untried.make_contiguous().sort_by_key(|one| one.has_hurt);
        self.round = Round::default();
    }
}

impl Searcher for Neighbours {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        let space = &cx.space;
        if space.is_continuous() {
            return;
        }
        if self.spent >= space.free.len() {
            self.spent = 0;
        }
        self.learn();
        let Some(best) = record.best.as_ref().filter(|_| !self.round.has_begun()) else { return };
        if self.at.is_none() {
            self.untried = Move::all(space, &mut record.rng).into();
        }
        if self.at.as_ref().is_none_or(|at| best.fitness < at.fitness) {
            self.at = Some(best.clone());
            self.start_over();
        }
        let (Some(at), true) = (&self.at, self.round.is_empty()) else { return };
        let mut requests = Vec::new();
        // Where there are many moves, few of them gain, so little is lost by trying some at once.
        let count = record.workers(cx).max(1 + (self.untried.len() + self.tried.len()) / 16);
        while requests.len() < count
            && let Some(one) = self.untried.pop_front()
        {
            match one.shift(space, &at.x) {
                Some(shift) => {
                    requests.push(shift);
                    self.asked.push(one);
                }
                None => self.tried.push(Move { gains: 0, has_hurt: true, ..one }),
            }
        }
        self.round = Round::new(requests);
    }

    fn offer(&self, cx: &Context) -> Offer {
        let is_mid_turn = self.spent < cx.space.free.len();
        Offer { trials: self.round.unasked(), is_waiting: self.round.has_begun(), is_mid_turn }
    }

    fn propose(&self, _: &Context, _: &Record, proposal: &mut Proposal, out: &mut [f64]) {
        let Some(at) = &self.at else { return };
        self.round.write(&at.x, proposal.position, out);
        proposal.origin = Origin::Step(Kind::Neighbours);
    }

    fn commit(&mut self, id: u64) {
        self.round.commit(id);
    }

    fn observe(&mut self, cx: &mut Context, _: &Record, trials: &mut [Trial]) {
        if let Some(at) = &self.at {
            trials.iter().for_each(|trial| self.round.observe(cx, &at.x, trial));
        }
    }

    fn cancel(&mut self, trial: &Trial) {
        self.round.cancel(trial.id);
    }

    fn claim(&self, _: &Record) -> Claim {
        Claim { leading: 8.0, trailing: 0.3 }
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        let mut moves = self.untried.iter().chain(&self.asked).chain(&self.tried);
        moves.all(|one| one.axis < cx.space.dimension())
            && self.round.is_consistent_around(self.at.as_ref(), &cx.space)
    }
}
