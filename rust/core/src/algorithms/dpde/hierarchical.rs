//! DPDE's hierarchical selection (its section 3.3): what becomes of a trial that did not improve.

use serde::{Deserialize, Serialize};

use crate::de::{Evolution, Variant};
use crate::kernels::Row;
use crate::problem::Gain;
use crate::search::{Context, Entry, Trial};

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

#[derive(Debug, Clone, Copy)]
pub(crate) struct Thresholds {
    pub t1: f64,
    pub t2: f64,
    pub t3: u32,
    pub jump: Jump,
}

/// One member's counters.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stagnation {
    /// Its trials in a row that did not improve on it.
    pub failures: u32,
    /// The paper's flag.
    pub flag: u32,
    /// The best trial that it discarded.
    pub discarded: Option<Entry>,
}

/// The elite and the ordinary members, and the selection that tells them apart.
#[derive(Debug, Clone)]
pub(crate) struct Hierarchy {
    /// Without them, selection is one-to-one.
    pub thresholds: Option<Thresholds>,
    /// By the members' numbers.
    pub stagnation: Vec<Stagnation>,
    /// By their slots.
    pub is_elite: Vec<bool>,
}

impl Hierarchy {
    pub fn new(thresholds: Option<Thresholds>) -> Self {
        Self { thresholds, stagnation: Vec::new(), is_elite: Vec::new() }
    }

    #[inline]
    fn lose(
        &mut self,
        rule: Thresholds,
        de: &mut Evolution,
        cx: &mut Context,
        slot: usize,
        trial: Entry,
    ) {
        let own = &mut self.stagnation[de.population.number(slot)];
        own.failures = own.failures.saturating_add(1);
        let threshold = rule.t1 + (2.0 * de.schedule.t - 1.0).max(0.0) * (rule.t2 - rule.t1); // (15)
        let is_stagnant = f64::from(own.failures) >= threshold;
        if !is_stagnant || slot == de.population.nth(0) || trial.fitness.failed() {
            return own.discard(cx, trial);
        }
        if self.is_elite[slot] {
            return accept(de, cx, slot, trial);
        }
        own.flag = own.flag.saturating_add(1);
        if own.flag == 1 {
            return accept(de, cx, slot, trial);
        }
        own.discard(cx, trial);
        if own.flag >= rule.t3 {
            let source = match rule.jump {
                Jump::Elite => de.population.nth(de.rng.below(de.elite)),
                Jump::Own => slot,
            };
            if let Some(entry) = self.stagnation[de.population.number(source)].discarded.take() {
                self.stagnation[de.population.number(slot)].flag = 0;
                accept(de, cx, slot, entry);
            }
        }
    }
}

impl Stagnation {
    #[inline]
    fn discard(&mut self, cx: &mut Context, trial: Entry) {
        if trial.fitness.failed()
            || self.discarded.is_some_and(|kept| kept.fitness <= trial.fitness)
        {
            cx.rows.release(trial.row);
        } else if let Some(former) = self.discarded.replace(trial) {
            cx.rows.release(former.row);
        }
    }
}

fn accept(de: &mut Evolution, cx: &mut Context, slot: usize, entry: Entry) {
    cx.rows.release(de.population.replace(slot, entry).row);
}

impl Variant for Hierarchy {
    fn begin(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.held_rows().into_iter().for_each(|row| cx.rows.release(row));
        self.stagnation = vec![Stagnation::default(); de.population.numbers()];
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        for trial in trials.iter_mut() {
            let opponent = de.compete(cx, trial);
            if trial.gain != Gain::None {
                self.displaced(de.population.number(opponent.slot));
            } else if let Some(rule) = self.thresholds
                && opponent.is_parent
            {
                self.lose(rule, de, cx, opponent.slot, trial.entry);
            } else {
                de.settle(cx, trial.entry, opponent);
            }
        }
        de.adapt(trials);
        de.shrink(cx);
    }

    #[inline]
    fn displaced(&mut self, number: usize) {
        let own = &mut self.stagnation[number];
        (own.failures, own.flag) = (0, 0);
    }

    fn prepare(&mut self, de: &mut Evolution, _: &mut Context) {
        self.is_elite.clear();
        self.is_elite.resize(de.population.len(), false);
        (0..de.elite).for_each(|rank| self.is_elite[de.population.nth(rank)] = true);
    }

    fn held_rows(&self) -> Vec<Row> {
        self.stagnation.iter().filter_map(|own| Some(own.discarded?.row)).collect()
    }

    fn is_consistent(&self, de: &Evolution, _: &Context) -> bool {
        self.stagnation.len() == de.population.numbers()
            && self.is_elite.len() == de.population.len()
    }
}
