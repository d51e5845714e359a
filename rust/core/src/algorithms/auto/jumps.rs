//! Moves one continuous variable of the best point at a time, by a long way. Where variables act
//! nearly apart from each other, that finds better basins far sooner than moving them all does.

use serde::{Deserialize, Serialize};

use super::searcher::{Claim, Offer, Searcher};
use super::{Kind, record::Record};
use crate::local::{Point, Round, Shift};
use crate::search::{Context, Origin, Proposal, Trial};

/// Multiples of this, less their whole parts, fill the interval from 0 to 1 evenly.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_894_9;
/// It begins after this many evaluations per variable.
const FIRST_DUE: u64 = 100;
/// The longest jump, as a share of the axis's scale, and the shortest, as a share of that.
const LONGEST: f64 = 0.7;
const SHORTEST: f64 = 0.04;
/// After this many sweeps, most go on to far shorter jumps, for ground that is rough on any scale.
const COARSE_SWEEPS: u64 = 30;
const FINEST: f64 = 1e-9;
/// The sweeps over all axes that make a turn, and those after which a gain counts for 1/e.
const TURN: usize = 3;
const MEMORY: f64 = 30.0;
const LEADING_SHARE: f64 = 3.0;
const TRAILING_SHARE: f64 = 0.1;
const MAX_ROUND: usize = 64;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Jumps {
    at: Option<Point>,
    round: Round,
    /// The jumps so far. They take the axes in turn.
    count: u64,
    /// The jumps since its turn began.
    spent: usize,
    /// The jumps that have gained, of which old ones count for less.
    wins: f64,
}

impl Jumps {
    /// Lengths are even on a log scale, so each sweep tries those that the earlier ones left out.
    fn next(&mut self, cx: &Context, record: &Record, x: &[f64]) -> Shift {
        let space = &cx.space;
        let n = space.continuous.len() as u64;
        let (j, sweep) = (space.continuous[(self.count % n) as usize], self.count / n);
        self.count = self.count.wrapping_add(1);
        let place = 2.0 * ((sweep + j as u64) as f64 * GOLDEN_RATIO).fract() - 1.0;
        let is_fine = sweep >= COARSE_SWEEPS && sweep % 3 != 0;
        let share = libm::pow(if is_fine { FINEST } else { SHORTEST }, 1.0 - place.abs());
        let length = (LONGEST * share * record.scale(space, x, j)).copysign(place);
        let is_inside = (space.low[j]..=space.high[j]).contains(&(x[j] + length));
        let moved = if is_inside { x[j] + length } else { x[j] - length };
        vec![(j, moved.clamp(space.low[j], space.high[j]))]
    }
}

impl Searcher for Jumps {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        let n = cx.space.continuous.len();
        let mut requests = Vec::new();
        if let (Some(replies), Some(at)) = (self.round.finish(), &self.at) {
            self.spent += replies.len();
            let wins: Vec<_> = replies.iter().filter(|reply| reply.fitness < at.fitness).collect();
            self.wins *= libm::exp(-(replies.len() as f64) / (MEMORY * n as f64));
            self.wins += wins.len() as f64;
            if wins.len() > 1 {
                requests.push(wins.iter().flat_map(|reply| reply.shift.clone()).collect());
            }
            if self.spent >= TURN * n && requests.is_empty() {
                self.spent = 0;
            }
        }
        let is_due = n > 0 && cx.used >= FIRST_DUE * n as u64;
        let Some(best) = record.best.as_ref().filter(|_| is_due && !self.round.has_begun()) else {
            return;
        };
        if self.round.is_empty() {
            let count = n.min(MAX_ROUND).max(record.workers(cx).min(n));
            requests.extend((0..count).map(|_| self.next(cx, record, &best.x)));
            self.round = Round::new(requests);
        }
        self.at = Some(best.clone());
    }

    fn offer(&self, _: &Context) -> Offer {
        let is_waiting = self.round.has_begun();
        Offer {
            trials: self.round.unasked(),
            is_waiting,
            is_mid_turn: is_waiting || self.spent > 0,
        }
    }

    fn propose(&self, _: &Context, _: &Record, proposal: &mut Proposal, out: &mut [f64]) {
        let Some(at) = &self.at else { return };
        self.round.write(&at.x, proposal.position, out);
        proposal.origin = Origin::Step(Kind::Jumps);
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
        let trailing = TRAILING_SHARE + self.wins.min(3.0);
        Claim { leading: trailing.max(LEADING_SHARE), trailing }
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.round.is_consistent_around(self.at.as_ref(), &cx.space)
    }
}
