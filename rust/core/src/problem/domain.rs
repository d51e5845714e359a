//! Variables as users declare them.

use serde::{Deserialize, Serialize};

use crate::Result;

/// Up to here, half steps between integers are exact in an `f64`.
const LARGEST_INTEGER: i64 = 1 << 52;

/// One option of a categorical variable. The search sees only its index.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Choice {
    None,
    Bool(bool),
    Integer(i64),
    Real(f64),
    Text(String),
}

/// The values that a variable may take. Both ends are included, and equal ends fix it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Domain {
    /// With `log`, the search runs on the logarithm. With `step`, values are low + k step.
    Real { low: f64, high: f64, log: bool, step: Option<f64> },
    /// The values low + k step.
    Integer { low: i64, high: i64, log: bool, step: i64 },
    /// A point holds the choice's index, which carries no meaning unless `ordered`.
    Categorical { choices: Vec<Choice>, ordered: bool },
}

/// One coordinate of a point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// What errors and the Python package call it.
    pub name: Option<String>,
    /// Its values.
    pub domain: Domain,
}

impl Domain {
    /// Refuses a domain that is empty, infinite or too fine to count.
    pub fn check(&self) -> Result<()> {
        if let Self::Integer { low, high, .. } = *self {
            let exact = |v| (-LARGEST_INTEGER..=LARGEST_INTEGER).contains(&v);
            ensure!(exact(low) && exact(high), "integer bounds must lie within 2^52 of 0");
        }
        if let Self::Categorical { choices, .. } = self {
            ensure!(!choices.is_empty(), "choices must not be empty");
            let mut known = std::collections::HashSet::new();
            for choice in choices {
                ensure!(known.insert(format!("{choice:?}")), "the choice {choice:?} stands twice");
            }
        }
        let (low, high, log, step) = self.numeric();
        ensure!(
            low.is_finite() && high.is_finite(),
            "bounds must be finite, got ({low:?}, {high:?})"
        );
        ensure!(low <= high, "the low bound {low:?} is above the high bound {high:?}");
        ensure!(!log || low > 0.0, "a log scale needs a low bound above 0, got {low:?}");
        if let Some(step) = step {
            ensure!(step > 0.0 && step.is_finite(), "step must be above 0, got {step:?}");
            let largest = low.abs().max(high.abs());
            ensure!(
                largest / step <= LARGEST_INTEGER as f64 && largest.max(step) <= 1e100,
                "step {step:?} is too fine or too large for the bounds ({low:?}, {high:?})"
            );
        }
        Ok(())
    }

    /// Low, high, log and step.
    pub(super) fn numeric(&self) -> (f64, f64, bool, Option<f64>) {
        match *self {
            Self::Real { low, high, log, step } => (low, high, log, step),
            Self::Integer { low, high, log, step } => {
                (low as f64, high as f64, log, Some(step as f64))
            }
            Self::Categorical { ref choices, .. } => {
                (0.0, choices.len() as f64 - 1.0, false, Some(1.0))
            }
        }
    }
}
