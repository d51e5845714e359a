//! Constraints inside the search: each is scaled by its typical size, and the sum is forgiven up to
//! a level that falls to 0 (Takahama and Sakai's epsilon method).

use serde::{Deserialize, Serialize};

use crate::kernels::Row;

/// The level starts at the violation of this quantile of the first population,
const START_QUANTILE: f64 = 0.2;
/// and is 0 by this share of the budget,
const END_PROGRESS: f64 = 0.6;
/// or by this generation, so that a budget which stands for "no limit" still gets there.
const END_GENERATION: f64 = 1000.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Constraints {
    /// The numbers of inequalities and equalities, from the first success on.
    pub shape: Option<(usize, usize)>,
    pub tolerance: f64,
    /// As told, one row for each row of points.
    values: Vec<f64>,
    /// 0 while nothing but 0 has been seen.
    scales: Vec<f64>,
    first_level: f64,
}

impl Constraints {
    pub fn new(tolerance: f64) -> Self {
        Self { shape: None, tolerance, values: Vec::new(), scales: Vec::new(), first_level: 0.0 }
    }

    pub fn fix(&mut self, shape: (usize, usize)) {
        self.shape = Some(shape);
        self.scales.resize(shape.0 + shape.1, 0.0);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.scales.len()
    }

    /// Keeps the constraint values of a successful evaluation.
    pub fn store(&mut self, row: Row, inequalities: &[f64], equalities: &[f64]) {
        let span = row.span(self.count());
        if self.values.len() < span.end {
            self.values.resize(span.end, 0.0);
        }
        for (slot, value) in self.values[span].iter_mut().zip(inequalities.iter().chain(equalities))
        {
            *slot = value.clamp(f64::MIN, f64::MAX);
        }
    }

    pub fn of(&self, row: Row) -> &[f64] {
        &self.values[row.span(self.count())]
    }

    fn total(&self, values: &[f64], scale: impl Fn(usize) -> f64) -> f64 {
        let inequalities = self.shape.map_or(0, |shape| shape.0);
        let part = |(j, &value): (usize, &f64)| {
            let excess = if j < inequalities { value } else { value.abs() - self.tolerance };
            if excess > 0.0 { (excess / scale(j)).max(f64::from_bits(1)) } else { 0.0 }
        };
        values.iter().enumerate().map(part).fold(0.0, |sum, part| sum + part).min(f64::MAX)
    }

    /// The violation in the user's units.
    pub fn raw(&self, row: Row) -> f64 {
        self.total(self.of(row), |_| 1.0)
    }

    /// The violation that the search compares.
    pub fn scaled(&self, values: &[f64]) -> f64 {
        self.total(values, |j| if self.scales[j] > 0.0 { self.scales[j] } else { 1.0 })
    }

    /// Gives each constraint that has no scale yet the median of its sizes in these rows.
    pub fn calibrate(&mut self, rows: impl Iterator<Item = Row> + Clone) {
        for j in 0..self.count() {
            if self.scales[j] == 0.0 {
                let sizes = rows.clone().map(|row| self.of(row)[j].abs());
                self.scales[j] = quantile(sizes.filter(|&size| size > 0.0).collect(), 0.5);
            }
        }
    }

    pub fn start_level(&mut self, violations: Vec<f64>) {
        self.first_level = quantile(violations, START_QUANTILE);
    }

    /// `violations` are the members'.
    pub fn level(
        &self,
        progress: f64,
        generation: u64,
        violations: impl Iterator<Item = f64>,
    ) -> f64 {
        let left =
            (1.0 - (progress / END_PROGRESS).max(generation as f64 / END_GENERATION)).max(0.0);
        let scheduled = self.first_level * (left * left) * (left * left) * left;
        if scheduled == 0.0 {
            return 0.0;
        }
        let range = |(low, high): (f64, f64), v: f64| (low.min(v), high.max(v));
        let (low, high) = violations.filter(|v| v.is_finite()).fold((f64::MAX, 0.0), range);
        // A population that had contracted against the level could not follow it down, so the level
        // never exceeds the range of the members' violations.
        scheduled.min((high - low).max(0.0))
    }
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0)
}
