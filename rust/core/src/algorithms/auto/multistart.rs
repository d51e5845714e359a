//! Descents from new samples, for problems with a few basins that are each easy to descend.

use serde::{Deserialize, Serialize};

use super::searcher::{Claim, Offer, Searcher};
use super::{Kind, descents::Descents, record::Record};
use crate::local::Round;
use crate::search::{Context, Origin, Proposal, Trial};

/// It begins after this many evaluations per variable.
const FIRST_DUE: u64 = 30;
const SAMPLES: usize = 3;
/// A descent is dropped when this many of its steps would not catch up with the best point.
const PATIENCE: f64 = 30.0;
const TRAILING_SHARE: f64 = 0.2;
/// The same, while a single descent gets further than the populations have.
const SHARE_WHEN_AHEAD: f64 = 0.6;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Multistart {
    descents: Descents,
    /// The samples of which the best is the next start. Their replies count from the box's corner.
    samples: Round,
}

impl Searcher for Multistart {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        self.descents.advance(cx, record, PATIENCE);
        if let Some(replies) = self.samples.finish() {
            let succeeded = replies.iter().filter(|reply| !reply.fitness.failed());
            if let Some(best) = succeeded.min_by_key(|reply| reply.fitness.key(0)) {
                self.descents.begin(cx, record, best.point(&cx.space.low));
            }
        }
        // A descent keeps its sample's discrete values, which are seldom right if there are many.
        let (free, continuous) = (cx.space.free.len() as u64, cx.space.continuous.len() as u64);
        let is_due = cx.used >= FIRST_DUE * free * (1 + free - continuous);
        if self.descents.current.is_none()
            && self.samples.is_empty()
            && is_due
            && !record.is_fitting
            && Descents::can_begin(cx)
        {
            self.samples = Round::new(vec![Vec::new(); SAMPLES]);
        }
    }

    fn offer(&self, _: &Context) -> Offer {
        if self.samples.is_empty() {
            return self.descents.offer();
        }
        let is_waiting = self.samples.has_begun();
        Offer { trials: self.samples.unasked(), is_waiting, is_mid_turn: is_waiting }
    }

    fn propose(&self, cx: &Context, record: &Record, proposal: &mut Proposal, out: &mut [f64]) {
        if self.samples.is_empty() {
            return self.descents.propose(Kind::Multistart, cx, proposal, out);
        }
        cx.space.sample(&mut proposal.rng, out);
        record.pull_to_guess(&cx.space, &mut proposal.rng, out);
        proposal.origin = Origin::Step(Kind::Multistart);
    }

    fn commit(&mut self, id: u64) {
        if self.samples.is_empty() {
            self.descents.commit(id);
        } else {
            self.samples.commit(id);
        }
    }

    fn observe(&mut self, cx: &mut Context, _: &Record, trials: &mut [Trial]) {
        self.descents.observe(cx, trials);
        trials.iter().for_each(|trial| self.samples.observe(cx, &cx.space.low, trial));
    }

    fn cancel(&mut self, trial: &Trial) {
        self.descents.cancel(trial.id);
        self.samples.cancel(trial.id);
    }

    fn claim(&self, record: &Record) -> Claim {
        let is_ahead = self.descents.last_end.is_none_or(|end| end < record.population_best);
        let trailing = if is_ahead { SHARE_WHEN_AHEAD } else { TRAILING_SHARE };
        let trailing = trailing * (1.0 + f64::from(record.fruitless_populations));
        Claim { leading: trailing.max(self.descents.lead()), trailing }
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.descents.is_consistent(cx) && self.samples.is_consistent(&cx.space)
    }
}
