//! When the answer is confirmed, and by how many repeats: now and then, so that a run may stop at
//! any time, and most thoroughly with the last of the budget.

use serde::{Deserialize, Serialize};

use super::confirmation::Confirmation;
use super::race::Leader;
use crate::search::{Answer, Context};

/// A round begins when the evaluations have grown by this factor, and takes this share of them.
const GROWTH: f64 = 1.4;
const SHARE: f64 = 0.015;
/// The share for the last round, and for one that may end the run.
const FINAL_SHARE: f64 = 0.05;
const MAX_REPEATS: u64 = 10_000;
/// Under noise, convergence is judged after this many evaluations for each variable, and again at
/// each doubling.
const FIRST_VERDICT: u64 = 200;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Rounds {
    pub current: Option<Confirmation>,
    /// Its repeats that are yet to be handed out.
    pub owed: u64,
    /// The evaluations that had been asked by its end.
    asked: u64,
    pub is_final: bool,
    reserved: u64,
    /// Whether the next round is to judge convergence, and whether the current one is.
    wants_verdict: bool,
    gives_verdict: bool,
    last_verdict: u64,
    /// The latest trials in a row that a journal moved to one point: that, the last id, the count.
    moved: (Vec<f64>, u64, u64),
}

fn final_size(budget: u64) -> u64 {
    ((FINAL_SHARE * budget as f64) as u64).max(budget.isqrt()).clamp(3, MAX_REPEATS)
}

/// The repeats that the round which ends the run is likely to have.
pub(super) fn decisive_size(cx: &Context) -> u64 {
    final_size(cx.budget).min(final_size(cx.used.saturating_mul(2)).max(25))
}

impl Rounds {
    /// Sets the last round's size, for a run that may still ask `open` trials. An extension that is
    /// too short for a round as good as the last has none.
    pub fn set_budget(&mut self, budget: u64, open: u64) {
        let size = final_size(budget);
        let has_had_one = self.is_final || (self.reserved == 0 && self.current.is_some());
        self.reserved = if has_had_one && open < size { 0 } else { size.min(open / 2) };
        if std::mem::take(&mut self.is_final) {
            self.asked = budget - open;
        }
    }

    /// The evaluations that are kept for the last round.
    pub fn reserve(&self, is_noisy: bool) -> u64 {
        if is_noisy { self.reserved } else { (self.reserved / 5).max(3).min(self.reserved) }
    }

    /// Without noise, the portfolio says when a search has ended.
    pub fn consider_verdict(&mut self, cx: &Context, is_noisy: bool, has_ended: bool) {
        let first = FIRST_VERDICT * cx.space.free.len().max(2) as u64;
        let is_due = cx.used >= first.max(self.last_verdict.saturating_mul(2));
        if cx.tol.is_some() && if is_noisy { is_due } else { has_ended } {
            (self.wants_verdict, self.last_verdict) = (true, cx.used);
        }
    }

    /// Whether a round that judges convergence has just ended.
    pub fn take_verdict(&mut self) -> bool {
        self.is_settled() && std::mem::take(&mut self.gives_verdict)
    }

    fn is_settled(&self) -> bool {
        self.current.as_ref().is_none_or(Confirmation::is_ripe)
    }

    /// The size of the round to begin, if one is due. `noise` is the leader's variance, if it has any.
    pub fn due(&self, asked: u64, leader: &Leader, noise: f64, target: Option<f64>) -> Option<u64> {
        let share = |share: f64| (share * asked as f64) as u64;
        let growth = asked as f64 / self.asked as f64;
        let gap = target.filter(|_| leader.violation == 0.0).map(|goal| goal - leader.value.mean);
        let is_new = self.current.as_ref().is_none_or(|current| current.x != leader.site.x);
        if let Some(gap) = gap.filter(|&gap| gap >= 0.0)
            && self.is_settled()
            && (growth >= 1.15 || (noise == 0.0 && is_new))
        {
            let needed = if noise > 0.0 { (25.0 * noise / (gap * gap)) as u64 } else { 0 };
            if needed <= share(0.15).max(2 * Answer::TRUSTED_REPEATS) {
                return Some(needed.clamp(Answer::TRUSTED_REPEATS + 2, MAX_REPEATS));
            }
        }
        let size = match (noise > 0.0, self.wants_verdict && self.is_settled()) {
            (true, true) => share(FINAL_SHARE).max(4),
            (true, false) if growth >= GROWTH => share(SHARE).max(4),
            (false, _) if self.current.is_none() => 3,
            (false, wants_verdict) if wants_verdict || growth >= GROWTH => {
                share(0.1 * SHARE).max(2)
            }
            _ => return None,
        };
        Some(size.min(MAX_REPEATS))
    }

    pub fn begin(&mut self, confirmation: Confirmation, asked: u64) {
        (self.owed, self.asked) = (confirmation.size, asked + confirmation.size);
        self.gives_verdict |= std::mem::take(&mut self.wants_verdict);
        self.current = Some(confirmation);
    }

    /// A journal has put a trial at `x`, not where this run would have. That happens after an old
    /// result is corrected. Several in a row at one point were a round then, and so they are now.
    pub fn follow(&mut self, id: u64, x: Vec<f64>, open: u64) {
        let (last, last_id, count) = &self.moved;
        let count = if *last == x && last_id + 1 == id { count + 1 } else { 1 };
        let rest = if self.is_final { open } else { 0 };
        match &mut self.current {
            Some(current) if count > 3 && current.x == x => current.size += 1,
            _ if count >= 3 => self.current = Some(Confirmation::new(x.clone(), id - 2, 3 + rest)),
            _ => {}
        }
        self.moved = (x, id, count);
    }
}
