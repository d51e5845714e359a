//! DPDE's hierarchical selection (its section 3.3): what becomes of a trial that did not improve.

use serde::{Deserialize, Serialize};

use crate::{population::Entry, search::Search};

/// Whose discarded trial a stagnant ordinary member jumps to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Jump {
    /// A random elite member's, as the paper's text says.
    Elite,
    /// Its own, as the paper's pseudocode says.
    Own,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hierarchical {
    pub t1: f64,
    pub t2: f64,
    pub t3: u32,
    pub jump: Jump,
}

impl Hierarchical {
    /// Equation 15: the failures in a row that make a member stagnant.
    fn threshold(&self, t: f64) -> f64 {
        self.t1 + (2.0 * t - 1.0).max(0.0) * (self.t2 - self.t1)
    }

    #[inline]
    pub(super) fn lose(&self, search: &mut Search, slot: usize, trial: Entry) {
        let member = &search.population.members[slot];
        let stagnant = f64::from(member.failures) >= self.threshold(search.t);
        if !stagnant || slot == search.population.nth(0) || trial.fitness.failed() {
            return discard(search, slot, trial);
        }
        if search.is_elite(slot) {
            return accept(search, slot, trial);
        }
        let waited = member.waited;
        search.population.members[slot].waited = waited.saturating_add(1);
        if waited == 0 {
            return accept(search, slot, trial);
        }
        discard(search, slot, trial);
        if waited.saturating_add(1) >= self.t3 {
            let source = match self.jump {
                Jump::Elite => search.population.nth(search.rng.below(search.elite)),
                Jump::Own => slot,
            };
            if let Some(entry) = search.population.members[source].discarded.take() {
                search.population.members[slot].waited = 0;
                accept(search, slot, entry);
            }
        }
    }
}

fn accept(search: &mut Search, slot: usize, entry: Entry) {
    let parent = std::mem::replace(&mut search.population.members[slot].entry, entry);
    search.rows.release(parent.row);
}

/// Each member keeps the best of its discarded trials.
#[inline]
fn discard(search: &mut Search, slot: usize, trial: Entry) {
    let kept = &mut search.population.members[slot].discarded;
    let better = !trial.fitness.failed() && kept.is_none_or(|kept| trial.fitness < kept.fitness);
    if let Some(dropped) = if better { kept.replace(trial) } else { Some(trial) } {
        search.rows.release(dropped.row);
    }
}
