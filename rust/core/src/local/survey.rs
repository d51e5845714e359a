//! What the residuals' slopes at a point say about the uncertainty of a fit there.

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use serde::{Deserialize, Serialize};

use super::Point;
use super::jacobian::{Jacobian, norm, offset};
use crate::search::Context;
use crate::{Domain, Space, Uncertainty};

/// A point is on a bound or a limit if it is within this share of the scales of it.
const TOUCHING: f64 = 1e-6;
/// A variable takes part in a direction if it has this share of the direction's length.
const INVOLVED: f64 = 0.01;
/// The noise that is assumed to be left in slopes that were fitted to many samples.
const FITTED_NOISE: f64 = 2e-4;
/// A remark names no more variables than this.
const MAX_NAMES: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Status {
    Determined,
    OnBound,
    WithoutEffect,
    /// Others can make up for a change in it. This is the first axis of their group.
    Confounded(usize),
}

/// Lengths are in widths of the box, and there is a cell, row or column for each continuous axis.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Survey {
    x: Vec<f64>,
    /// The lengths over which the slopes may change altogether.
    spans: Vec<f64>,
    /// JᵀJ, and its inverse along the directions that are free and that the data determine.
    gram: Vec<f64>,
    inverse: Vec<f64>,
    /// The number of those directions.
    rank: usize,
    status: Vec<Status>,
    /// The sum of squares that a whole Gauss-Newton step would reach, with its error from noise.
    attainable: f64,
    is_noisy: bool,
}

impl Survey {
    /// `None` if the slopes overflow.
    pub(super) fn new(cx: &Context, at: &Point, jacobian: &Jacobian) -> Option<Self> {
        let (space, n) = (&cx.space, jacobian.scale.len());
        let (gram, gradient) = (jacobian.gram(), jacobian.gradient(&at.residuals));
        if !gram.iter().all(|cell| cell.is_finite()) {
            return None;
        }
        let visible = jacobian.visible(space, at, &jacobian.probe_lengths(space, at));
        let [below, above] = [&space.low, &space.high].map(|edge| offset(space, &at.x, edge));
        let spans = jacobian.spans(space, at);
        let status_of = |i: usize| {
            let way = if gradient[i] > 0.0 { -below[i] } else { above[i] };
            // A minimum may lie just inside a bound, which then holds nothing.
            let is_pressed = gradient[i].abs() >= way * gram[i * n + i];
            match visible[i] {
                false => Status::WithoutEffect,
                true if way <= TOUCHING * spans[i] && is_pressed => Status::OnBound,
                true => Status::Determined,
            }
        };
        let mut status: Vec<Status> = (0..n).map(status_of).collect();

        // In these units every axis has the same effect, so that the user's own don't matter.
        let units = DVector::from_fn(n, |i, _| match visible[i] {
            true => 1.0 / gram[i * n + i].sqrt(),
            false => 0.0,
        });
        let mut held = DMatrix::zeros(n, n);
        (0..n).filter(|&i| status[i] != Status::Determined).for_each(|i| held[(i, i)] = 1.0);
        for (k, normal) in jacobian.normals.iter().enumerate() {
            let slopes: Vec<f64> = normal.iter().zip(&spans).map(|(a, span)| a * span).collect();
            let is_equality = cx.depth_of_limit(k).is_finite();
            if is_equality || at.limits[k] >= -TOUCHING * norm(&slopes) {
                hold(&mut held, DVector::from_column_slice(normal).component_mul(&units));
            }
        }
        let free = DMatrix::identity(n, n) - &held;
        let scaled = DMatrix::from_fn(n, n, |i, j| units[i] * gram[i * n + j] * units[j]);
        let matrix = &free * scaled * &free + &held;
        let eigen = SymmetricEigen::try_new(matrix, f64::EPSILON, 100 * n)?;

        // A direction is undetermined if its effect is within the slopes' own error.
        let least = (4.0 * jacobian.noise).clamp(1e-12, 1e-3);
        let (mut inverse, mut blind, mut rank) = (-&held, DMatrix::zeros(n, n), n);
        for (&value, vector) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
            if value > least {
                inverse.ger(1.0 / value, &vector, &vector, 1.0);
            } else {
                blind.ger(1.0, &vector, &vector, 1.0);
                rank -= 1;
            }
        }
        for i in 0..n {
            let is_tied = |&j: &usize| blind[(i, j)].abs() > INVOLVED * INVOLVED;
            if is_tied(&i) {
                let ties = (0..i).filter(is_tied).find_map(|j| match status[j] {
                    Status::Confounded(first) => Some(first),
                    _ => None,
                });
                status[i] = Status::Confounded(ties.unwrap_or(i));
            }
        }
        let inverse = DMatrix::from_fn(n, n, |i, j| {
            units[i] * units[j] * (0.5 * (inverse[(i, j)] + inverse[(j, i)]))
        });
        let (gradient, noise) =
            (DVector::from_vec(gradient), jacobian.noise * jacobian.level(space, at));
        Some(Self {
            x: at.x.clone(),
            spans,
            gram,
            rank: rank.saturating_sub(held.trace().round() as usize),
            status,
            attainable: at.fitness.value - gradient.dot(&(&inverse * &gradient))
                + 1e4 * noise * noise,
            inverse: inverse.data.into(),
            is_noisy: jacobian.noise > 1e-4,
        })
    }

    /// From slopes that were fitted to noisy residuals, as [`Jacobian::given`] takes them.
    pub fn of_noisy_slopes(cx: &Context, at: &Point, axes: &[Vec<f64>]) -> Option<Self> {
        Self::new(cx, at, &Jacobian::given(at, axes, FITTED_NOISE))
    }

    /// How far it is from a point with this sum of squares, if it holds there too. For that it must
    /// be very near, or else fairly near and within about a standard error.
    pub fn distance(&self, cx: &Context, x: &[f64], value: f64) -> Option<f64> {
        let (space, n) = (&cx.space, self.spans.len());
        let step = offset(space, &self.x, x);
        let far =
            step.iter().zip(&self.spans).fold(0.0, |far, (d, span)| (d / span).abs().max(far));
        let rise: f64 = (0..n * n).map(|c| step[c / n] * self.gram[c] * step[c % n]).sum();
        let holds =
            space.free.iter().all(|&j| space.axes[j].level(x[j]) == space.axes[j].level(self.x[j]))
                && (far <= 1e-3
                    || far <= 0.1 && rise <= n as f64 * value / cx.residuals.count as f64);
        holds.then_some(far)
    }

    /// That of a point where it holds, with this sum of squares.
    pub fn uncertainty(&self, cx: &Context, x: &[f64], value: f64) -> Uncertainty {
        let (space, n, d) = (&cx.space, self.spans.len(), cx.space.dimension());
        let mut remarks = self.remarks(space);
        let freedom = cx.residuals.count.saturating_sub(self.rank);
        if freedom == 0 {
            return Uncertainty::unknown("there are no more residuals than variables");
        }
        let variance = value / freedom as f64;
        if value - self.attainable > variance {
            remarks.push("the fit has not converged, so its standard errors are rough".into());
        } else if self.is_noisy {
            remarks.push("the residuals are noisy, so the standard errors are rough".into());
        }
        // The user's units for each width of the box.
        let unit = |j: usize| match space.variables()[j].domain {
            Domain::Real { log: true, .. } => space.width(j) * space.axes[j].decode(x[j]),
            _ => space.width(j) / space.axes[j].encode(1.0),
        };
        let mut covariance = vec![f64::NAN; d * d];
        let axes = space.continuous.iter().enumerate();
        let determined = axes.filter(|&(i, _)| self.status[i] == Status::Determined);
        for (a, &row) in determined.clone() {
            for (b, &column) in determined.clone() {
                let cell = variance * self.inverse[a * n + b] * (unit(row) * unit(column));
                covariance[row * d + column] = if a == b { cell.max(0.0) } else { cell };
            }
        }
        Uncertainty { covariance, remarks }
    }

    fn remarks(&self, space: &Space) -> Vec<String> {
        let mut remarks = Vec::new();
        for (first, status) in self.status.iter().enumerate() {
            if self.status[..first].contains(status) {
                continue;
            }
            let axes = space.continuous.iter().zip(&self.status).filter(|(_, own)| *own == status);
            let names = names(space, axes.map(|(&j, _)| j).collect());
            remarks.push(match status {
                Status::Determined => continue,
                Status::OnBound => {
                    format!("a bound holds {names}, where there is no standard error")
                }
                Status::WithoutEffect => format!("the residuals do not depend on {names}"),
                Status::Confounded(_) => format!("the data cannot tell {names} apart"),
            });
        }
        remarks
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        let n = space.continuous.len();
        space.contains(&self.x)
            && [self.spans.len(), self.status.len()] == [n; 2]
            && [self.gram.len(), self.inverse.len()] == [n * n; 2]
    }
}

/// Widens a projection by a direction.
fn hold(projection: &mut DMatrix<f64>, direction: DVector<f64>) {
    let rest = &direction - &*projection * &direction;
    let size = rest.norm_squared();
    if size > 1e-10 * direction.norm_squared() {
        projection.ger(1.0 / size, &rest, &rest, 1.0);
    }
}

/// As in "'a', 'b' and 'c'".
fn names(space: &Space, axes: Vec<usize>) -> String {
    let name = |&j: &usize| match &space.variables()[j].name {
        Some(name) => format!("'{name}'"),
        None => format!("variable {j}"),
    };
    let mut names: Vec<String> = axes.iter().take(MAX_NAMES).map(name).collect();
    if axes.len() > MAX_NAMES {
        names.push(format!("{} more", axes.len() - MAX_NAMES));
    }
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
