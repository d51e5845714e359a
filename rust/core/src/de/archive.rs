//! Points that left the population, or never entered it, kept to widen the difference vectors.

use serde::{Deserialize, Serialize};

use crate::kernels::{Row, Rows};
use crate::{rng::Rng, search::Entry};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Keeps {
    /// Replaced parents, up to this many for each member.
    Parents(f64),
    /// Rejected trials, until the algorithm clears them.
    Rejected,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Archive {
    pub rows: Vec<Row>,
    pub best_rejected: Option<Entry>,
}

impl Archive {
    #[inline]
    pub fn replaced(&mut self, keeps: Keeps, parent: Row, rows: &mut Rows) {
        match keeps {
            Keeps::Parents(rate) if rate > 0.0 => self.rows.push(parent),
            _ => rows.release(parent),
        }
    }

    #[inline]
    pub fn rejected(&mut self, keeps: Keeps, trial: Entry, rows: &mut Rows) {
        if keeps != Keeps::Rejected {
            return rows.release(trial.row);
        }
        self.rows.push(trial.row);
        if self.best_rejected.is_none_or(|best| trial.fitness < best.fitness) {
            self.best_rejected = Some(trial);
        }
    }

    /// Over capacity, random members leave.
    pub fn trim(&mut self, keeps: Keeps, members: usize, rows: &mut Rows, rng: &mut Rng) {
        if let Keeps::Parents(rate) = keeps {
            let capacity = (rate * members as f64).round() as usize;
            while self.rows.len() > capacity {
                rows.release(self.rows.swap_remove(rng.below(self.rows.len())));
            }
        }
    }

    /// Keeps only the best rejected trial, if there is one.
    pub fn keep_best(&mut self, rows: &mut Rows) {
        let best = self.best_rejected.map(|entry| entry.row);
        self.rows.drain(..).filter(|&row| Some(row) != best).for_each(|row| rows.release(row));
        self.rows.extend(best);
    }

    pub fn is_consistent(&self) -> bool {
        self.best_rejected.is_none_or(|best| self.rows.contains(&best.row))
    }

    pub fn clear(&mut self, rows: &mut Rows) {
        self.best_rejected = None;
        self.keep_best(rows);
    }
}
