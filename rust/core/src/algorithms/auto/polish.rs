//! A descent from the best point, whenever the user or another kind of search has found a new one.

use serde::{Deserialize, Serialize};

use super::searcher::{Offer, Searcher};
use super::{Kind, descents::Descents, record::Record};
use crate::problem::Fitness;
use crate::search::{Context, Proposal, Trial};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Polish {
    descents: Descents,
    /// The point that the last descent began at.
    start: Option<Fitness>,
}

impl Searcher for Polish {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        self.descents.advance(cx, record, 3.0);
        let is_free = self.descents.current.as_ref().is_none_or(|descent| descent.is_untouched());
        let is_polished =
            matches!(record.finder, Some(Kind::Polish | Kind::Multistart)) || record.is_settled();
        if let Some(best) = &record.best
            && is_free
            && !is_polished
            && self.start != Some(best.fitness)
            && Descents::can_begin(cx)
        {
            self.start = Some(best.fitness);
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

    fn share(&self) -> f64 {
        0.2
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.descents.is_consistent(cx)
    }
}
