//! The results that a caller hands in, and their checks.

use crate::Result;

/// The results of some points. NaN or an infinity among the values, or NaN among a point's
/// constraints, means that its evaluation failed. Plain values convert with `into()`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evaluations<'a> {
    /// One for each point.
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

/// Evaluations whose shape is known to be right.
pub(super) struct Checked<'a> {
    all: Evaluations<'a>,
    /// The numbers of inequalities and equalities.
    pub shape: (usize, usize),
}

impl<'a> Evaluations<'a> {
    /// `fixed` is the shape that earlier successes had.
    pub(super) fn check(self, count: usize, fixed: Option<(usize, usize)>) -> Result<Checked<'a>> {
        ensure!(self.values.len() == count, "got {} values for {count} trials", self.values.len());
        let width = |name: &str, cells: &[f64]| {
            ensure!(
                cells.len().is_multiple_of(count),
                "got {} {name} for {count} trials",
                cells.len()
            );
            Ok(cells.len().checked_div(count).unwrap_or(0))
        };
        let shape =
            (width("constraints", self.inequalities)?, width("equalities", self.equalities)?);
        let checked = Checked { all: self, shape };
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
    /// The value, inequalities and equalities of one point, or `None` if it failed.
    #[inline]
    pub fn get(&self, index: usize) -> Option<(f64, &'a [f64], &'a [f64])> {
        let (value, (m, k)) = (self.all.values[index], self.shape);
        if m + k == 0 {
            return value.is_finite().then_some((value, &[], &[]));
        }
        let (g, h) =
            (&self.all.inequalities[index * m..][..m], &self.all.equalities[index * k..][..k]);
        (value.is_finite() && !g.iter().chain(h).any(|v| v.is_nan())).then_some((value, g, h))
    }

    pub fn any_success(&self) -> bool {
        (0..self.all.values.len()).any(|index| self.get(index).is_some())
    }
}
