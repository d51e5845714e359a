//! What is being optimised: the variables, the constraints, an evaluation and the order of results.

mod axis;
mod constraints;
mod domain;
mod evaluation;
mod fitness;
mod objectives;
mod residuals;
mod rules;
mod space;
mod uncertainty;

pub(crate) use constraints::{Constraints, quantile};
pub use domain::{Choice, Domain, Variable};
pub use evaluation::Evaluations;
pub(crate) use evaluation::{Checked, Evaluation};
pub(crate) use fitness::{Fitness, Gain, rank};
pub use objectives::Objective;
pub(crate) use objectives::ObjectiveValues;
pub use residuals::{MAX_RESIDUALS, sum_of_squares};
pub(crate) use residuals::{Residuals, check_residual_count};
pub use rules::Rules;
pub(crate) use rules::{RuleValues, hold};
pub use space::Space;
pub use uncertainty::Uncertainty;

#[cfg(test)]
mod tests;
