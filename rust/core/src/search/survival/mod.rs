//! Whether a trial takes its target's place.

mod hierarchical;

use serde::{Deserialize, Serialize};

use crate::fitness::Gain;
use crate::population::Entry;
use crate::search::{Search, Trial};
pub(crate) use hierarchical::Hierarchical;
pub use hierarchical::Jump;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Survival {
    /// A strict improvement replaces.
    Greedy,
    /// A tie replaces too.
    Ties,
    /// Greedy, but stagnant members take worse points.
    Hierarchical(Hierarchical),
}

impl Search {
    /// Each trial meets its target's present occupant, or the worst member if it has none.
    pub fn compete(&mut self, trials: &mut [Trial]) {
        let survival = self.parts.survival;
        for trial in trials {
            let target =
                trial.birth.and_then(|birth| self.population.find(birth.seat, birth.slot as usize));
            let slot = target.unwrap_or_else(|| self.population.worst());
            let (entry, parent) = (trial.entry, self.population.fitness(slot));
            let fitness = entry.fitness.relaxed(self.population.level);
            trial.gain = fitness.gain_over(parent);
            let member = &mut self.population.members[slot];
            if trial.gain != Gain::None {
                (member.successes, member.failures, member.waited) =
                    (member.successes.saturating_add(1), 0, 0);
                self.replace(slot, entry);
                continue;
            }
            if target.is_some() {
                (member.successes, member.failures) = (0, member.failures.saturating_add(1));
            }
            match survival {
                Survival::Ties if fitness == parent && !fitness.failed() => {
                    self.replace(slot, entry)
                }
                Survival::Hierarchical(rule) if target.is_some() => rule.lose(self, slot, entry),
                _ => self.archive.rejected(self.parts.archive, entry, &mut self.rows),
            }
        }
    }

    /// A point from outside takes the worst member's place, if it is better.
    pub fn displace(&mut self, mut entry: Entry) {
        let slot = self.population.worst();
        if entry.fitness.relaxed(self.population.level) < self.population.fitness(slot) {
            let member = &mut self.population.members[slot];
            std::mem::swap(&mut member.entry, &mut entry);
            (member.successes, member.failures, member.waited) = (0, 0, 0);
        }
        self.rows.release(entry.row);
    }

    #[inline]
    fn replace(&mut self, slot: usize, entry: Entry) {
        let parent = std::mem::replace(&mut self.population.members[slot].entry, entry);
        self.archive.replaced(self.parts.archive, parent.row, &mut self.rows);
    }
}
