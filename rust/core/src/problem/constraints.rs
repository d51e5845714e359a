//! The constraint values of the points in use, and the violation that they add up to. The search
//! divides each constraint by its typical size, so that their units don't matter.

use super::Evaluation;
use crate::kernels::Row;
use crate::search::Entry;

#[derive(Debug, Clone)]
pub(crate) struct Constraints {
    /// The numbers of inequalities and equalities, from the first success on.
    pub shape: Option<(usize, usize)>,
    pub tolerance: f64,
    /// As told, one row for each row of points.
    pub values: Vec<f64>,
    /// 0 while nothing but 0 has been seen.
    pub scales: Vec<f64>,
}

impl Constraints {
    pub fn new(tolerance: f64) -> Self {
        Self { shape: None, tolerance, values: Vec::new(), scales: Vec::new() }
    }

    pub fn fix(&mut self, shape: (usize, usize)) {
        self.shape = Some(shape);
        self.scales.resize(shape.0 + shape.1, 0.0);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.scales.len()
    }

    /// Keeps the constraint values of an evaluation that has the fixed shape.
    pub fn store(&mut self, row: Row, evaluation: &Evaluation) {
        let Evaluation { inequalities, equalities, .. } = *evaluation;
        let span = row.span(self.count());
        if self.values.len() < span.end {
            self.values.resize(span.end, f64::NAN);
        }
        for (slot, value) in self.values[span].iter_mut().zip(inequalities.iter().chain(equalities))
        {
            *slot = value.clamp(f64::MIN, f64::MAX);
        }
    }

    /// Marks a row's values as unknown.
    pub fn forget(&mut self, row: Row) {
        let span = row.span(self.count());
        if let Some(cells) = self.values.get_mut(span) {
            cells.fill(f64::NAN);
        }
    }

    /// Gives one row the values of another.
    pub fn copy(&mut self, from: Row, to: Row) {
        let (from, to) = (from.span(self.count()), to.span(self.count()));
        self.values.resize(self.values.len().max(from.end).max(to.end), f64::NAN);
        self.values.copy_within(from, to.start);
    }

    /// A row's values as inequalities, of which an equality makes two. NaN where they are unknown.
    pub fn limits(&self, row: Row) -> Vec<f64> {
        let cell = |cell: usize| self.values.get(cell).copied().unwrap_or(f64::NAN);
        let values: Vec<f64> = row.span(self.count()).map(cell).collect();
        let (inequalities, equalities) = values.split_at(self.shape.map_or(0, |shape| shape.0));
        self.limits_of(&Evaluation { value: f64::NAN, inequalities, equalities })
    }

    pub fn limits_of(&self, evaluation: &Evaluation) -> Vec<f64> {
        let sides = |h: &f64| [h - self.tolerance, -h - self.tolerance];
        let equalities = evaluation.equalities.iter().flat_map(sides);
        evaluation.inequalities.iter().copied().chain(equalities).collect()
    }

    /// The violation, in the user's units, of an evaluation of any shape.
    pub fn violation_of(&self, evaluation: &Evaluation) -> f64 {
        self.limits_of(evaluation).iter().map(|limit| limit.max(0.0)).sum::<f64>().min(f64::MAX)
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

    /// Gives an entry the violation that the search compares.
    #[inline]
    pub fn rescale(&self, entry: &mut Entry) {
        if entry.fitness.has_value() {
            entry.fitness.violation = self.scaled(self.of(entry.row));
        }
    }

    /// Gives each constraint that has no scale yet the median of its sizes at these points.
    pub fn calibrate(&mut self, entries: impl Iterator<Item = Entry> + Clone) {
        for j in 0..self.count() {
            if self.scales[j] == 0.0 {
                let succeeded = entries.clone().filter(|entry| entry.fitness.has_value());
                let sizes = succeeded.map(|entry| self.of(entry.row)[j].abs());
                self.scales[j] = quantile(sizes.filter(|&size| size > 0.0).collect(), 0.5);
            }
        }
    }

    /// Whether a table that was read from bytes has a whole row for each of these.
    pub fn is_consistent(&self, mut entries: impl Iterator<Item = Entry>) -> bool {
        let (m, k) = self.shape.unwrap_or((0, 0));
        m.checked_add(k) == Some(self.count())
            && entries.all(|e| {
                !e.fitness.has_value() || e.row.span(self.count()).end <= self.values.len()
            })
    }
}

/// 0 if there are no values.
pub(crate) fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0)
}
