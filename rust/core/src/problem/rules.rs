//! Rules: constraints that are cheap enough to check before a trial is handed out.

use crate::Result;
use crate::kernels::Row;

/// From points in the user's units, row-major, to the same number of values for each. A rule holds
/// where its value is at most 0, and NaN breaks it.
pub type Rules<'a> = &'a mut dyn FnMut(&[f64]) -> Result<Vec<f64>>;

pub(crate) fn hold(values: &[f64]) -> bool {
    values.iter().all(|&value| value <= 0.0)
}

/// The rules' values at the points in use.
#[derive(Debug, Clone, Default)]
pub(crate) struct RuleValues {
    pub count: usize,
    /// One row for each row of points. NaN where they are not known.
    pub values: Vec<f64>,
}

impl RuleValues {
    /// Other rules than before make the stored values meaningless.
    pub fn store(&mut self, row: Row, values: &[f64]) {
        if values.len() != self.count {
            *self = Self { count: values.len(), values: Vec::new() };
        }
        let span = row.span(self.count);
        self.values.resize(self.values.len().max(span.end), f64::NAN);
        self.values[span].copy_from_slice(values);
    }

    pub fn forget(&mut self, row: Row) {
        if let Some(cells) = self.values.get_mut(row.span(self.count)) {
            cells.fill(f64::NAN);
        }
    }

    pub fn of(&self, row: Row) -> impl Iterator<Item = f64> {
        row.span(self.count).map(|cell| self.values.get(cell).copied().unwrap_or(f64::NAN))
    }
}
