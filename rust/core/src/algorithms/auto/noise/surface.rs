//! A quadratic through noisy values, by least squares that outliers hardly move.
//!
//! A sample that is wide enough to rise above the noise also feels the function's cubic part, which
//! tilts a quadratic's slope. So the terms z |z|^2 are fitted too. They and the products enter only
//! as far as they stand out from the noise, by the shrinkage of James and Stein.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::tally::{Tally, pooled_variance, robust_mean};
use crate::kernels::{dot, gram};
use crate::problem::quantile;

/// Beyond this many ordered variables, there are squares but no products.
pub(super) const MAX_FULL: usize = 20;
/// A residual of more standard deviations than this loses weight.
const OUTLYING: f64 = 3.0;
const PASSES: usize = 3;

/// A site as the smoother sees it.
pub(super) struct Row<'a> {
    /// The ordered variables, in units of the smoother's spread.
    pub z: Vec<f64>,
    /// The numbers of the alternatives to the centre's categories that it has.
    pub alternatives: Vec<usize>,
    /// From 1 near the centre to 0 far from it.
    pub weight: f64,
    pub outputs: &'a [Tally],
}

/// The terms at each site, in the order 1, z, alternatives, squares, products, cubics, |z|^4.
pub(super) struct Design<'a> {
    pub rows: Vec<Row<'a>>,
    terms: Vec<Vec<f64>>,
    dimension: usize,
    squares: Range<usize>,
    products: Range<usize>,
    cubics: Range<usize>,
}

pub(super) struct Surface {
    pub level: f64,
    pub slope: DVector<f64>,
    pub curvature: DMatrix<f64>,
    /// What each alternative adds.
    pub effects: Vec<f64>,
    /// The variance between repeats.
    pub noise: f64,
    /// The variance of the function about the surface, among the centre's categories.
    pub misfit: f64,
    /// The mean square of the cubic terms, on the scale on which chance gives `noise + misfit`.
    pub cubic: f64,
}

impl Surface {
    pub fn at(&self, z: &DVector<f64>) -> f64 {
        self.level + self.slope.dot(z) + 0.5 * z.dot(&(&self.curvature * z))
    }

    pub fn slope_at(&self, z: &DVector<f64>) -> DVector<f64> {
        &self.slope + &self.curvature * z
    }
}

impl<'a> Design<'a> {
    /// `None` if the rows are too few for a slope.
    pub fn new(rows: Vec<Row<'a>>, alternatives: usize) -> Option<Self> {
        let d = rows.first()?.z.len();
        let size: f64 = rows.iter().map(|row| row.weight).sum();
        let squares = 1 + d + alternatives..1 + 2 * d + alternatives;
        let affordable = |start: usize, count: usize| {
            start..start + if size > 1.3 * (start + count) as f64 { count } else { 0 }
        };
        let products = affordable(squares.end, if d <= MAX_FULL { (d * d - d) / 2 } else { 0 });
        let cubics = affordable(products.end, d);
        let terms_of = |row: &Row| {
            let (z, radius) = (&row.z, dot(&row.z, &row.z) / d.max(1) as f64);
            let mut terms = [&[1.0], &z[..], &vec![0.0; alternatives]].concat();
            row.alternatives.iter().for_each(|number| terms[1 + d + number] = 1.0);
            terms.extend(z.iter().map(|z| z * z));
            if !products.is_empty() {
                terms.extend((0..d).flat_map(|i| (0..i).map(move |j| z[i] * z[j])));
            }
            if !cubics.is_empty() {
                terms.extend(z.iter().map(|z| z * radius).chain([radius * radius]));
            }
            terms
        };
        let terms = rows.iter().map(terms_of).collect();
        (size > (2 * d + 1) as f64).then_some(Self {
            rows,
            terms,
            dimension: d,
            squares,
            products,
            cubics,
        })
    }

    /// The evaluations that it rests on.
    pub fn evaluations(&self) -> f64 {
        self.rows.iter().map(|row| row.weight * row.outputs[0].count).sum()
    }

    /// The sites that it rests on.
    pub fn size(&self) -> f64 {
        self.rows.iter().map(|row| row.weight).sum()
    }

    /// The factor by which outliers raise the variance of the values.
    pub fn tail(&self) -> f64 {
        let near = || self.rows.iter().filter(|row| row.weight > 0.5).map(|row| &row.outputs[0]);
        let freedom: f64 = near().map(Tally::degrees_of_freedom).sum();
        let plain = near().map(|tally| tally.squares).sum::<f64>() / freedom;
        (plain / pooled_variance(near())).max(1.0)
    }

    pub fn fit(&self, output: usize) -> Option<Surface> {
        let tallies: Vec<&Tally> = self.rows.iter().map(|row| &row.outputs[output]).collect();
        let near = self.rows.iter().filter(|row| row.weight > 0.5);
        let noise = pooled_variance(near.map(|row| &row.outputs[output]));
        let median = quantile(tallies.iter().map(|tally| tally.mean).collect(), 0.5);
        let values: Vec<f64> = tallies.iter().map(|tally| tally.mean - median).collect();

        // The first residuals are those of a constant, which the function itself makes large.
        let mut residuals = values.clone();
        let mut spreads = self.spreads(&tallies, &residuals, noise, 4.0);
        let mut solved = None;
        for _ in 0..PASSES {
            let typical = spreads[0].noise + spreads[0].misfit;
            let weight = |(i, row): (usize, &Row)| {
                let Spread { noise, misfit } = spreads[group(row)];
                let variance = noise / tallies[i].count + misfit;
                let doubted = variance.max(residuals[i] * residuals[i] / (OUTLYING * OUTLYING));
                if tallies[i].count > 0.0 { row.weight * typical / doubted } else { 0.0 }
            };
            let weights: Vec<f64> = self.rows.iter().enumerate().map(weight).collect();
            let (factor, components) = self.solve(&weights, &values)?;
            let coefficients = factor.tr_solve_lower_triangular(&components)?;
            for (i, terms) in self.terms.iter().enumerate() {
                residuals[i] = values[i] - dot(terms, coefficients.as_slice());
            }
            let size = self.size();
            let overfit = size / (size - components.len() as f64).max(0.2 * size);
            spreads = self.spreads(&tallies, &residuals, noise, overfit);
            solved = Some((factor, components, typical));
        }

        let (factor, mut components, typical) = solved?;
        let mut shrink = |range: &Range<usize>, caution: f64| {
            let mut block = components.rows_mut(range.start, range.len());
            let energy = block.norm_squared() / range.len().max(1) as f64;
            block *= (1.0 - caution * typical / energy).max(0.0);
            energy
        };
        shrink(&self.products, 1.0);
        let cubic = shrink(&self.cubics, 1.5);
        components.as_mut_slice()[self.cubics.end..].fill(0.0);
        let c = factor.tr_solve_lower_triangular(&components)?;
        let d = self.dimension;
        let curvature = |i: usize, j: usize| match (i.max(j), i.min(j)) {
            _ if i == j => 2.0 * c[self.squares.start + i],
            _ if self.products.is_empty() => 0.0,
            (i, j) => c[self.products.start + i * (i - 1) / 2 + j],
        };
        let misfit = (spreads[0].misfit + spreads[1].misfit) / 2.0;
        c.iter().all(|c| c.is_finite()).then(|| Surface {
            level: median + c[0],
            slope: c.rows(1, d).into(),
            curvature: DMatrix::from_fn(d, d, curvature),
            effects: c.as_slice()[1 + d..self.squares.start].to_vec(),
            noise,
            misfit,
            cubic: cubic * (noise + misfit) / typical,
        })
    }

    /// The Cholesky factor of the normal equations, and the values' components along the terms
    /// once those are orthonormal.
    fn solve(&self, weights: &[f64], values: &[f64]) -> Option<(DMatrix<f64>, DVector<f64>)> {
        let (n, count) = (self.rows.len(), self.terms[0].len());
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let mut columns = Vec::with_capacity(n * count);
        for k in 0..count {
            columns.extend(self.terms.iter().zip(&roots).map(|(terms, root)| terms[k] * root));
        }
        let mut normal = DMatrix::from_vec(count, count, gram(&columns, count));
        // Where a variable has taken only two values, the larger ridge leaves them to its slope.
        let unit = normal[(0, 0)];
        for k in 1..count {
            normal[(k, k)] += unit * if k < self.squares.start { 1e-10 } else { 1e-6 };
        }
        let weighted: Vec<f64> = values.iter().zip(&roots).map(|(y, root)| y * root).collect();
        let moments = DVector::from_iterator(count, columns.chunks(n).map(|c| dot(c, &weighted)));
        let factor = normal.cholesky()?.unpack();
        let components = factor.solve_lower_triangular(&moments)?;
        Some((factor, components))
    }

    /// Each group's scatter. A small group takes after the others.
    fn spreads(
        &self,
        tallies: &[&Tally],
        residuals: &[f64],
        noise: f64,
        scale: f64,
    ) -> [Spread; 3] {
        let scatter = |is_member: &dyn Fn(&Row) -> bool| {
            let members = || (0..self.rows.len()).filter(|&i| is_member(&self.rows[i]));
            let square = |i: usize| (scale * residuals[i] * residuals[i], self.rows[i].weight);
            let size: f64 = members().map(|i| self.rows[i].weight).sum();
            let chance = members().map(|i| self.rows[i].weight / tallies[i].count.max(1.0));
            let expected = noise * chance.sum::<f64>() / size;
            ((robust_mean(members().map(square).collect()) - expected).max(0.0), size)
        };
        let (common, _) = scatter(&|row| row.alternatives.is_empty());
        // An exact fit still needs weights.
        let least = 1e-20 * robust_mean(tallies.iter().map(|t| (t.mean * t.mean, 1.0)).collect());
        [0, 1, 2].map(|number| {
            let (own, size) = scatter(&|row| group(row) == number);
            let misfit = (size * own + 20.0 * common) / (size + 20.0);
            Spread { noise, misfit: misfit + least + 1e-290 }
        })
    }
}

/// The variance of a site's mean about the surface is noise / repeats + misfit.
#[derive(Clone, Copy)]
struct Spread {
    noise: f64,
    misfit: f64,
}

/// Inner sites, outer ones, and those with other categories may scatter by different amounts.
fn group(row: &Row) -> usize {
    match row.alternatives.is_empty() {
        true => usize::from(dot(&row.z, &row.z) > row.z.len() as f64),
        false => 2,
    }
}
