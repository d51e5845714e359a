//! Local search: sequential quadratic programming on finite differences, driven by ask and tell.
//! A fit has Gauss-Newton steps as well.
//!
//! It moves the continuous variables and holds the others. Its vectors have one cell for each
//! continuous variable, in units of that variable's scale.

mod damping;
mod descent;
mod differences;
mod gauss_newton;
mod hessian;
mod jacobian;
mod line;
mod model;
mod point;
mod program;
mod round;
mod survey;

pub(crate) use descent::{Descent, Precision};
pub(crate) use gauss_newton::GaussNewton;
pub(crate) use point::Point;
pub(crate) use program::Program;
pub(crate) use round::{Round, Shift};
pub(crate) use survey::Survey;

fn add_scaled(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, cell)| *sum += factor * cell);
}

/// The largest size of a cell.
fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |largest, cell| cell.abs().max(largest))
}
