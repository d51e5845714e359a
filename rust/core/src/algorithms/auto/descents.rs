//! What the searchers that run one descent after another have in common.

use serde::{Deserialize, Serialize};

use super::Kind;
use super::record::Record;
use super::searcher::Offer;
use crate::local::{Descent, Point};
use crate::problem::Fitness;
use crate::search::{Context, Origin, Proposal, Trial};

/// The iterations of a turn, and of one that has not reached the best point.
const TURN: u32 = 3;
const LONGEST_TURN: u32 = 30;
/// What a descent claims while it leads, if its model is exact.
const LEADING_SHARE: f64 = 25.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Descents {
    pub current: Option<Descent>,
    /// Whether the last one found the objective free of noise.
    is_quiet: bool,
    /// Whether the present one stands at the best point.
    holds_best: bool,
    /// That of the latest descent.
    accuracy: f64,
    /// Where the last one ended.
    pub last_end: Option<Fitness>,
}

impl Descents {
    /// Whether there is anything to move, and the budget for a few steps.
    pub fn can_begin(cx: &Context) -> bool {
        let n = cx.space.continuous.len() as u64;
        n > 0 && cx.budget - cx.used >= 3 * n + 6
    }

    pub fn begin(&mut self, cx: &Context, record: &Record, from: Point) {
        let scale = record.scales(&cx.space, &from.x);
        self.current = Some(Descent::new(cx, from, scale, record.precision(self.is_quiet)));
    }

    /// Takes the descent on. It is dropped once it has ended, or trails the best point by more than
    /// it would gain in this many of its best recent steps.
    pub fn advance(&mut self, cx: &Context, record: &mut Record, patience: f64) {
        let Some(descent) = &mut self.current else { return };
        descent.advance(cx, record.workers(cx));
        (self.is_quiet, self.accuracy) = (descent.is_quiet, descent.accuracy);
        if descent.has_settled() && descent.at().fitness < record.settled {
            record.settled = descent.at().fitness;
        }
        let best = record.best_fitness();
        self.holds_best = descent.at().fitness <= best;
        let is_behind = descent.is_between_iterations()
            && descent.iterations >= 2
            && best.violation == 0.0
            && descent.level() - best.value > patience * descent.pace();
        if descent.has_ended() || is_behind {
            self.last_end = Some(descent.at().fitness);
            self.current = None;
        }
    }

    /// A turn is a few iterations that end on the best point. Until then its gain cannot show.
    pub fn offer(&self) -> Offer {
        let Some(descent) = &self.current else { return Offer::default() };
        let is_at_rest = descent.is_between_iterations()
            && descent.iterations.is_multiple_of(TURN)
            && (self.holds_best || descent.iterations.is_multiple_of(LONGEST_TURN));
        let trials = descent.round.unasked();
        Offer { trials, is_waiting: descent.round.has_begun(), is_mid_turn: !is_at_rest }
    }

    /// A descent is worth most where its model is right, which it is not on rough ground.
    pub fn lead(&self) -> f64 {
        LEADING_SHARE * self.accuracy
    }

    pub fn propose(&self, kind: Kind, cx: &Context, proposal: &mut Proposal, out: &mut [f64]) {
        let Some(descent) = &self.current else { return };
        descent.propose(cx, proposal.position, proposal.attempt, out);
        proposal.origin =
            if descent.is_probing() { Origin::Probe(kind) } else { Origin::Step(kind) };
    }

    pub fn commit(&mut self, id: u64) {
        self.current.iter_mut().for_each(|descent| descent.round.commit(id));
    }

    pub fn observe(&mut self, cx: &Context, trials: &[Trial]) {
        if let Some(descent) = &mut self.current {
            trials.iter().for_each(|trial| descent.observe(cx, trial));
        }
    }

    pub fn cancel(&mut self, id: u64) {
        self.current.iter_mut().for_each(|descent| descent.round.cancel(id));
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        self.current.as_ref().is_none_or(|descent| descent.is_consistent(cx))
    }
}
