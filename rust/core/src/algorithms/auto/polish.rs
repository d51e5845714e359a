//! A descent from the best point, whenever the user or another kind of search has found a new one.

use serde::{Deserialize, Serialize};

use super::searcher::{Claim, Offer, Searcher};
use super::{Kind, descents::Descents, record::Record};
use crate::problem::Fitness;
use crate::search::{Context, Proposal, Trial};

/// A descent is dropped when this many of its steps would not catch up with the best point.
const PATIENCE: f64 = 3.0;
const TRAILING_SHARE: f64 = 0.2;
/// Its claim is multiplied by this whenever a population overtakes a descent.
const TRUST_KEPT: f64 = 0.4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Polish {
    descents: Descents,
    /// The point that the last descent began at.
    start: Option<Fitness>,
    /// The descents that have taken a step.
    count: u32,
    is_counted: bool,
}

impl Searcher for Polish {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        self.descents.advance(cx, record, PATIENCE);
        if !self.is_counted
            && self.descents.current.as_ref().is_some_and(|descent| descent.iterations > 0)
        {
            (self.count, self.is_counted) = (self.count.saturating_add(1), true);
        }
        let is_free = self.descents.current.as_ref().is_none_or(|descent| descent.is_untouched());
        let is_polished =
            matches!(record.finder, Some(Kind::Polish | Kind::Multistart)) || record.is_settled();
        if let Some(best) = &record.best
            && is_free
            && !record.is_fitting
            && !is_polished
            && self.start != Some(best.fitness)
            && Descents::can_begin(cx)
        {
            (self.start, self.is_counted) = (Some(best.fitness), record.finder.is_some());
            self.descents.begin(cx, record, best.clone());
        }
    }

    fn offer(&self, _: &Context) -> Offer {
        self.descents.offer()
    }

    fn propose(&self, cx: &Context, _: &Record, proposal: &mut Proposal, out: &mut [f64]) {
        self.descents.propose(Kind::Polish, cx, proposal, out);
    }

    fn commit(&mut self, id: u64) {
        self.descents.commit(id);
    }

    fn observe(&mut self, cx: &mut Context, _: &Record, trials: &mut [Trial]) {
        self.descents.observe(cx, trials);
    }

    fn cancel(&mut self, trial: &Trial) {
        self.descents.cancel(trial.id);
    }

    fn claim(&self, _: &Record) -> Claim {
        // A descent whose work a population has overtaken was wasted, and so may the next one be.
        let trust = libm::pow(TRUST_KEPT, f64::from(self.count.saturating_sub(1)));
        let trailing = TRAILING_SHARE * trust.max(0.2);
        Claim { leading: trailing.max(trust * self.descents.lead()), trailing }
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.descents.is_consistent(cx)
    }
}
