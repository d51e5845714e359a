//! Whether a trial takes its parent's place.

use super::Evolution;
use crate::problem::Gain;
use crate::search::{Context, Entry, Trial};

/// The member that a trial met.
#[derive(Clone, Copy)]
pub(crate) struct Opponent {
    pub slot: usize,
    /// If not, it was the worst member, since the trial has no parent or that has left.
    pub is_parent: bool,
}

impl Evolution {
    /// One-to-one selection.
    pub fn select(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        for trial in trials {
            let opponent = self.compete(cx, trial);
            if trial.gain == Gain::None {
                self.settle(cx, trial.entry, opponent);
            }
        }
    }

    /// Works out the trial's gain. With one, it replaces its opponent; without, its row is still
    /// the caller's.
    #[inline(always)]
    pub fn compete(&mut self, cx: &mut Context, trial: &mut Trial) -> Opponent {
        let population = &self.population;
        let parent =
            trial.origin.breeding().and_then(|b| population.find(b.parent, b.slot as usize));
        let slot = parent.unwrap_or_else(|| population.worst());
        let fitness = trial.entry.fitness.relaxed(population.epsilon);
        trial.gain = fitness.gain_over(population.fitness(slot));
        if trial.gain != Gain::None {
            self.replace(cx, slot, trial.entry);
        }
        Opponent { slot, is_parent: parent.is_some() }
    }

    /// Deals with a trial that gained nothing: it is rejected, unless it ties and ties replace.
    /// Returns whether it took its opponent's place.
    #[inline(always)]
    pub fn settle(&mut self, cx: &mut Context, entry: Entry, opponent: Opponent) -> bool {
        let fitness = entry.fitness.relaxed(self.population.epsilon);
        let replaces = self.parts.ties_replace
            && fitness == self.population.fitness(opponent.slot)
            && !fitness.failed();
        if replaces {
            self.replace(cx, opponent.slot, entry);
        } else {
            self.archive.rejected(self.parts.archive, entry, &mut cx.rows);
        }
        replaces
    }

    /// A point from outside takes the worst member's slot, if it is better.
    pub(super) fn displace(&mut self, cx: &mut Context, entry: Entry) -> Option<usize> {
        let slot = self.population.worst();
        if entry.fitness.relaxed(self.population.epsilon) < self.population.fitness(slot) {
            cx.rows.release(self.population.replace(slot, entry).row);
            return Some(slot);
        }
        cx.rows.release(entry.row);
        None
    }

    #[inline]
    fn replace(&mut self, cx: &mut Context, slot: usize, entry: Entry) {
        let parent = self.population.replace(slot, entry);
        self.archive.replaced(self.parts.archive, parent.row, &mut cx.rows);
    }
}
