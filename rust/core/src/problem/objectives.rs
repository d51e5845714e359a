//! Several objectives: their directions, and their values at the points in use.

use serde::{Deserialize, Serialize};

use crate::kernels::Row;

/// One of several objectives. Start from `default()` and set its fields.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Objective {
    /// What tables and plots call it.
    pub name: Option<String>,
    /// Whether higher values are better.
    pub maximize: bool,
}

impl Objective {
    /// The most objectives that a run may have.
    pub const MAX_COUNT: usize = 10;

    /// Turns the user's value into one to minimise, and back.
    pub(crate) fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

/// Values to minimise, one row for each row of points. Only a success's row has a meaning.
#[derive(Debug, Clone, Default)]
pub(crate) struct ObjectiveValues {
    /// 0 in a run with one objective.
    pub count: usize,
    pub values: Vec<f64>,
}

impl ObjectiveValues {
    pub fn store(&mut self, row: Row, told: &[f64], objectives: &[Objective]) {
        let span = row.span(self.count);
        self.values.resize(self.values.len().max(span.end), 0.0);
        for ((cell, value), objective) in self.values[span].iter_mut().zip(told).zip(objectives) {
            *cell = objective.sign() * value;
        }
    }

    #[inline]
    pub fn of(&self, row: Row) -> &[f64] {
        &self.values[row.span(self.count)]
    }

    /// Whether a table that was read from bytes has numbers for this row.
    pub fn has(&self, row: Row) -> bool {
        let cells = self.values.get(row.span(self.count));
        cells.is_some_and(|cells| cells.iter().all(|value| value.is_finite()))
    }
}
