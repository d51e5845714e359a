//! The minimum of a quadratic model, inside the box and near the points that it was fitted to.

use nalgebra::{DMatrix, DVector};

use super::quadratic::Quadratic;
use crate::{Space, kernels::dot};

/// The longest step, in units of the points' own spread.
const RADIUS: f64 = 3.0;

/// The objective's model, in the coordinates v of [`Quadratic`].
struct Region<'a> {
    model: &'a Quadratic,
    space: &'a Space,
    slope: &'a [f64],
    products: &'a [f64],
    limit: f64,
}

/// `None` if the model knows nothing better than its centre.
pub(super) fn minimum(model: &Quadratic, space: &Space) -> Option<Vec<f64>> {
    let d = model.spread.len();
    let (slope, products) = model.coefficients[0][1..].split_at(d);
    let region = Region { model, space, slope, products, limit: RADIUS * (d as f64).sqrt() };
    let step = match &model.whitening {
        Some(whitening) => region.coupled(&DMatrix::from_row_slice(d, d, whitening))?,
        None => region.separable()?,
    };
    let mut point = model.centre.clone();
    step.iter().enumerate().for_each(|(i, &v)| point[space.ordered[i]] = region.place(i, v));
    (point.iter().all(|x| x.is_finite()) && point != model.centre).then_some(point)
}

impl Region<'_> {
    /// From v to the search's coordinate, inside the box.
    fn place(&self, i: usize, v: f64) -> f64 {
        let j = self.space.ordered[i];
        (self.model.centre[j] + v * self.model.spread[i])
            .clamp(self.space.low[j], self.space.high[j])
    }

    fn standard(&self, i: usize, x: f64) -> f64 {
        (x - self.model.centre[self.space.ordered[i]]) / self.model.spread[i]
    }

    /// Ever more damping shortens the step, as in Levenberg and Marquardt's method.
    fn dampings(&self) -> impl Iterator<Item = f64> {
        let largest =
            self.slope.iter().chain(self.products).fold(0.0, |largest, c| c.abs().max(largest));
        std::iter::successors(Some(1e-9 * largest), |damping| Some(3.0 * damping)).take(32)
    }

    fn separable(&self) -> Option<Vec<f64>> {
        self.dampings().find_map(|damping| {
            let coordinate = |i: usize| {
                let curvature = 2.0 * self.products[i] + damping;
                (curvature > 0.0)
                    .then(|| self.standard(i, self.place(i, -self.slope[i] / curvature)))
            };
            let step: Vec<f64> = (0..self.slope.len()).map(coordinate).collect::<Option<_>>()?;
            (dot(&step, &step).sqrt() <= self.limit).then_some(step)
        })
    }

    fn coupled(&self, w: &DMatrix<f64>) -> Option<Vec<f64>> {
        let d = self.slope.len();
        let product = |i: usize, j: usize| self.products[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
        let curvature =
            DMatrix::from_fn(d, d, |i, j| product(i, j) * if i == j { 2.0 } else { 1.0 });
        let gradient = w.tr_mul(&DVector::from_row_slice(self.slope));
        let (hessian, metric) = (w.tr_mul(&(curvature * w)), w.tr_mul(w));
        // The damped minimum, with some coordinates held at given values.
        let solve = |damping: f64, held: &[Option<f64>]| {
            let mut matrix = &hessian + damping * &metric;
            let mut right =
                -(&gradient + &matrix * DVector::from_fn(d, |i, _| held[i].unwrap_or(0.0)));
            for (i, v) in held.iter().enumerate().filter_map(|(i, v)| Some((i, (*v)?))) {
                matrix.fill_row(i, 0.0);
                matrix.fill_column(i, 0.0);
                (matrix[(i, i)], right[i]) = (1.0, v);
            }
            Some(matrix.cholesky()?.solve(&right))
        };
        let mut held = vec![None; d];
        let (damping, mut step) = self.dampings().find_map(|damping| {
            solve(damping, &held)
                .filter(|step| (w * step).norm() <= self.limit)
                .map(|step| (damping, step))
        })?;
        while let Some((i, v)) =
            (0..d).filter(|&i| held[i].is_none()).find_map(|i| Some((i, self.forced(i, step[i])?)))
        {
            held[i] = Some(v);
            step = solve(damping, &held)?;
        }
        Some(step.as_slice().to_vec())
    }

    /// Where a bound or a grid moves this coordinate. It is held there, and the others make up for it.
    fn forced(&self, i: usize, v: f64) -> Option<f64> {
        let (j, x) = (self.space.ordered[i], self.place(i, v));
        let axis = &self.space.axes[j];
        (axis.is_stepped() || x == self.space.low[j] || x == self.space.high[j])
            .then(|| self.standard(i, axis.snap(x)))
    }
}
