//! The results that a caller hands in, and their checks.

use std::borrow::Cow;

use super::sum_of_squares;
use crate::Result;

/// The results of some points. NaN or an infinity among the values, or NaN among a point's
/// constraints, means that its evaluation failed. Plain values convert with `into()`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evaluations<'a> {
    /// One for each point. With several objectives, or in a call that takes residuals, a row of
    /// them for each point.
    pub values: &'a [f64],
    /// Row-major, the same number for each point. They hold where they are at most 0.
    pub inequalities: &'a [f64],
    /// Likewise. They hold where they are within the tolerance of 0.
    pub equalities: &'a [f64],
}

impl<'a, T: AsRef<[f64]> + ?Sized> From<&'a T> for Evaluations<'a> {
    fn from(values: &'a T) -> Self {
        Self { values: values.as_ref(), ..Self::default() }
    }
}

/// The record of one evaluation that succeeded.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Evaluation<'a> {
    pub value: f64,
    pub inequalities: &'a [f64],
    pub equalities: &'a [f64],
}

/// Evaluations whose shape is known to be right.
pub(crate) struct Checked<'a> {
    all: Evaluations<'a>,
    /// One for each point: of several objectives the first, or NaN if any is not finite.
    values: Cow<'a, [f64]>,
    /// For each point; 0 where values were given.
    pub residual_count: usize,
    /// The numbers of inequalities and equalities.
    pub shape: (usize, usize),
}

impl<'a> Evaluations<'a> {
    /// `objectives` is 0 in a run with one. `fixed` is the shape that earlier successes had.
    pub(crate) fn check(
        self,
        count: usize,
        are_residuals: bool,
        objectives: usize,
        fixed: Option<(usize, usize)>,
    ) -> Result<Checked<'a>> {
        let width = |name: &str, cells: &[f64]| {
            ensure!(
                cells.len().is_multiple_of(count),
                "got {} {name} for {count} trials",
                cells.len()
            );
            Ok(cells.len().checked_div(count).unwrap_or(0))
        };
        if objectives > 0 {
            ensure!(
                !are_residuals,
                "residuals make one objective: leave objectives out, or tell values"
            );
            ensure!(
                self.values.len() == count * objectives,
                "got {} values for {count} trials of {objectives} objectives",
                self.values.len()
            );
        }
        let first = |row: &[f64]| if row.iter().all(|v| v.is_finite()) { row[0] } else { f64::NAN };
        let residual_count = if are_residuals { width("residuals", self.values)? } else { 0 };
        let values: Cow<[f64]> = match residual_count {
            0 if objectives > 0 => self.values.chunks(objectives).map(first).collect(),
            0 => self.values.into(),
            _ => self.values.chunks(residual_count).map(sum_of_squares).collect(),
        };
        let name = if are_residuals { "residuals" } else { "values" };
        ensure!(values.len() == count, "got {} {name} for {count} trials", values.len());
        let shape =
            (width("constraints", self.inequalities)?, width("equalities", self.equalities)?);
        let checked = Checked { all: self, values, residual_count, shape };
        if let Some((m, k)) = fixed.filter(|&fixed| fixed != shape) {
            ensure!(
                !checked.any_success(),
                "got {} constraints and {} equalities per trial, but the first success had {m} and {k}",
                shape.0,
                shape.1
            );
        }
        Ok(checked)
    }
}

impl<'a> Checked<'a> {
    /// Whether each result is one number and nothing else.
    pub fn are_plain(&self) -> bool {
        self.shape == (0, 0) && matches!(self.values, Cow::Borrowed(_))
    }

    /// `None` if the objective failed, whatever became of the constraints.
    #[inline]
    pub fn value(&self, index: usize) -> Option<f64> {
        Some(self.values[index]).filter(|value| value.is_finite())
    }

    /// `None` if it failed.
    #[inline]
    pub fn get(&self, index: usize) -> Option<Evaluation<'a>> {
        let (value, (m, k)) = (self.values[index], self.shape);
        if m + k == 0 {
            return value.is_finite().then_some(Evaluation {
                value,
                inequalities: &[],
                equalities: &[],
            });
        }
        let inequalities = &self.all.inequalities[index * m..][..m];
        let equalities = &self.all.equalities[index * k..][..k];
        let has_nan = inequalities.iter().chain(equalities).any(|v| v.is_nan());
        (value.is_finite() && !has_nan).then_some(Evaluation { value, inequalities, equalities })
    }

    /// The constraints of one whose objective failed, if it has any and they are all numbers.
    pub fn constraints_of_failure(&self, index: usize) -> Option<Evaluation<'a>> {
        let (m, k) = self.shape;
        let inequalities = &self.all.inequalities[index * m..][..m];
        let equalities = &self.all.equalities[index * k..][..k];
        let has_nan = inequalities.iter().chain(equalities).any(|v| v.is_nan());
        (m + k > 0 && !has_nan).then_some(Evaluation { value: f64::NAN, inequalities, equalities })
    }

    #[inline]
    pub fn residuals(&self, index: usize) -> &'a [f64] {
        &self.all.values[index * self.residual_count..][..self.residual_count]
    }

    /// The values of `count` objectives.
    pub fn objectives(&self, index: usize, count: usize) -> &'a [f64] {
        &self.all.values[index * count..][..count]
    }

    pub fn any_success(&self) -> bool {
        (0..self.values.len()).any(|index| self.get(index).is_some())
    }
}
