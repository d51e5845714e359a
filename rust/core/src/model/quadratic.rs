//! Quadratic models, by weighted least squares.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::kernels::{Cholesky, add_scaled, dot, gram, widest};
use crate::{Space, threads};

/// The points that are worked on at once, one in each lane of the CPU's vectors.
pub(crate) const LANES: usize = 8;
type Lanes = [f64; LANES];

/// About this many of a Gram matrix's products take as long as breeding one coordinate.
const PRODUCTS_PER_COORDINATE: usize = 60;

/// Unordered categories get a coefficient each, up to this many.
const MAX_CATEGORIES: usize = 64;

/// One model for each output, over the same features: 1, z, the products of z, and categories.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Quadratic {
    /// The best point of the fit.
    pub centre: Vec<f64>,
    /// For each ordered axis, the points' spread. v = (x - centre) / spread.
    pub spread: Vec<f64>,
    /// z = W v, row-major, makes the points uncorrelated. Without it, z = v and only squares enter.
    pub whitening: Option<Vec<f64>>,
    pub coefficients: Vec<Vec<f64>>,
}

/// Room to work in, which serves one model.
#[derive(Default)]
pub(crate) struct Scratch {
    features: Vec<Lanes>,
    outputs: Vec<Lanes>,
}

/// The unordered axes that enter the model, with their numbers of categories.
fn categories(space: &Space) -> impl Iterator<Item = (usize, usize)> {
    let mut total = 0;
    let all = space.unordered.iter().map(|&j| (j, space.axes[j].levels().unwrap_or(1) as usize));
    all.filter(move |&(_, levels)| {
        total += levels;
        total <= MAX_CATEGORIES
    })
}

/// The number of coefficients.
pub(super) fn terms(space: &Space, full: bool) -> usize {
    let d = space.ordered.len();
    1 + d
        + if full { d * (d + 1) / 2 } else { d }
        + categories(space).map(|(_, levels)| levels).sum::<usize>()
}

/// Each ordered axis's spread over the points, and their deviations along it, of unit length.
fn spreads(space: &Space, points: &[&[f64]]) -> (Vec<f64>, Vec<f64>) {
    let n = points.len();
    let (mut spreads, mut deviations) = (Vec::new(), vec![0.0; n * space.ordered.len()]);
    let shares = vec![1.0 / n as f64; n];
    for (&j, column) in space.ordered.iter().zip(deviations.chunks_exact_mut(n)) {
        let (first, width) = (points[0][j], space.high[j] - space.low[j]);
        column.iter_mut().zip(points).for_each(|(v, x)| *v = x[j]);
        column.iter_mut().for_each(|v| *v = (*v - first) / width);
        let mean = dot(column, &shares);
        column.iter_mut().for_each(|v| *v -= mean);
        let norm = dot(column, column).sqrt();
        // An axis on which all points agree keeps the box's width, and gets no coefficients.
        let norm = if norm > 0.0 { norm } else { 1.0 };
        column.iter_mut().for_each(|v| *v *= 1.0 / norm);
        spreads.push(norm / (n as f64).sqrt() * width);
    }
    (spreads, deviations)
}

fn whitening(deviations: &[f64], d: usize) -> Option<Vec<f64>> {
    let mut correlation = DMatrix::from_vec(d, d, gram(deviations, d));
    correlation.fill_diagonal(1.0 + 1e-12);
    let inverse = correlation.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(d, d))?;
    Some(inverse.transpose().as_slice().to_vec())
}

#[inline(always)]
fn times(mut a: Lanes, b: &Lanes) -> Lanes {
    a.iter_mut().zip(b).for_each(|(a, b)| *a *= b);
    a
}

/// The sum of the terms, each times its factor. Odd and even ones are added up side by side.
#[inline(always)]
fn combination(factors: &[f64], terms: &[Lanes]) -> Lanes {
    let (mut even, mut odd) = ([0.0; LANES], [0.0; LANES]);
    let (pairs, rest) = factors.as_chunks::<2>();
    for (factors, terms) in pairs.iter().zip(terms.as_chunks::<2>().0) {
        add_scaled(&mut even, factors[0], &terms[0]);
        add_scaled(&mut odd, factors[1], &terms[1]);
    }
    if let [last] = rest {
        add_scaled(&mut even, *last, &terms[factors.len() - 1]);
    }
    add_scaled(&mut even, 1.0, &odd);
    even
}

impl Quadratic {
    /// `points` are snapped and come best first. Each of `outputs` has a value for each of them.
    pub fn fit(
        space: &Space,
        points: &[&[f64]],
        outputs: &[Vec<f64>],
        full: bool,
        threads: Option<usize>,
    ) -> Option<Self> {
        let (spread, deviations) = spreads(space, points);
        let whitening = if full { Some(whitening(&deviations, spread.len())?) } else { None };
        let mut model =
            Self { centre: points[0].to_vec(), spread, whitening, coefficients: Vec::new() };

        // A row for each feature, and a column for each point. Rows begin on a cache line.
        let (count, length) = (terms(space, full), points.len().next_multiple_of(LANES));
        let mut cells = vec![0.0; count * length + LANES];
        let offset = cells.as_ptr().align_offset(size_of::<Lanes>()).min(LANES);
        let design = &mut cells[offset..][..count * length];
        let weights = widest(
            #[inline(always)]
            || model.fill_design(space, points, design.as_chunks_mut().0),
        );

        let pool = threads::pool(threads, count * count * length / PRODUCTS_PER_COORDINATE);
        let factor = Cholesky::of_gram(design, count, pool.as_deref())?;
        for values in outputs {
            let weighted: Vec<f64> = values.iter().zip(&weights).map(|(y, w)| w * y).collect();
            let mut moments: Vec<f64> =
                design.chunks(length).map(|row| dot(&weighted, row)).collect();
            factor.solve(&mut moments);
            model.coefficients.push(moments);
        }
        model.coefficients.iter().flatten().all(|c| c.is_finite()).then_some(model)
    }

    /// Writes the points' features, times their weights, and returns those.
    #[inline(always)]
    fn fill_design(&self, space: &Space, points: &[&[f64]], design: &mut [Lanes]) -> Vec<f64> {
        let (n, d, groups) = (points.len(), self.spread.len(), points.len().div_ceil(LANES));
        let (mut weights, mut features) = (Vec::with_capacity(n + LANES), Vec::new());
        for (group, points) in points.chunks(LANES).enumerate() {
            self.features(space, points, &mut features);
            let mut squares = [0.0; LANES];
            features[1..=d].iter().for_each(|z| add_scaled(&mut squares, 1.0, &times(*z, z)));
            let mut own = [0.0; LANES];
            for lane in 0..points.len() {
                // Good points count for more, and so do near ones.
                let (rank, distance) = (group * LANES + lane, 1.0 + squares[lane] / d as f64);
                own[lane] = (20.0 - 19.0 * rank as f64 / n as f64) / (distance * distance.sqrt());
            }
            for (row, feature) in design.chunks_exact_mut(groups).zip(&features) {
                row[group] = times(own, feature);
            }
            weights.extend(own);
        }
        weights
    }

    pub fn is_consistent(&self, space: &Space, outputs: usize) -> bool {
        let (d, count) = (space.ordered.len(), terms(space, self.whitening.is_some()));
        (self.centre.len(), self.spread.len()) == (space.dimension(), d)
            && self.whitening.as_ref().is_none_or(|matrix| matrix.len() == d * d)
            && self.coefficients.len() == outputs
            && self.coefficients.iter().all(|own| own.len() == count)
    }

    /// Each feature at up to [`LANES`] points, side by side. Spare lanes repeat the last point.
    #[inline(always)]
    fn features(&self, space: &Space, points: &[&[f64]], features: &mut Vec<Lanes>) {
        let d = self.spread.len();
        let points: [&[f64]; LANES] =
            std::array::from_fn(|lane| points[lane.min(points.len() - 1)]);
        features.resize(terms(space, self.whitening.is_some()), [1.0; LANES]);
        let (z, mut rest) = features[1..].split_at_mut(d);
        for ((v, &j), spread) in z.iter_mut().zip(&space.ordered).zip(&self.spread) {
            let mut x = [0.0; LANES];
            x.iter_mut().zip(points).for_each(|(x, point)| *x = point[j]);
            if space.axes[j].is_stepped() {
                x = x.map(|x| space.axes[j].snap(x));
            }
            let centre = self.centre[j];
            v.iter_mut().zip(x).for_each(|(v, x)| *v = (x - centre) / spread);
        }
        if let Some(whitening) = &self.whitening {
            for i in (0..d).rev() {
                z[i] = combination(&whitening[i * d..][..=i], z);
            }
        }
        for i in 0..d {
            let partners = &z[if self.whitening.is_some() { 0 } else { i }..=i];
            let products;
            (products, rest) = rest.split_at_mut(partners.len());
            products.iter_mut().zip(partners).for_each(|(cell, other)| *cell = times(z[i], other));
        }
        let levels = categories(space).flat_map(|(j, levels)| (0..levels).map(move |k| (j, k)));
        for (cell, (j, level)) in rest.iter_mut().zip(levels) {
            *cell = points.map(|x| f64::from(x[j] == level as f64));
        }
    }

    /// Each output at up to [`LANES`] points, side by side.
    pub fn predict<'a>(
        &self,
        space: &Space,
        points: &[&[f64]],
        scratch: &'a mut Scratch,
    ) -> &'a [Lanes] {
        let Scratch { features, outputs } = scratch;
        outputs.clear();
        widest(
            #[inline(always)]
            || {
                self.features(space, points, features);
                for coefficients in &self.coefficients {
                    outputs.push(combination(coefficients, features));
                }
            },
        );
        outputs
    }

    /// Squared, in units of the points' spread. A different category counts as one such unit.
    pub fn distance(&self, space: &Space, a: &[f64], b: &[f64]) -> f64 {
        let steps =
            space.ordered.iter().zip(&self.spread).map(|(&j, spread)| (a[j] - b[j]) / spread);
        let changed = space.unordered.iter().filter(|&&j| a[j] != b[j]).count();
        steps.fold(changed as f64, |sum, step| sum + step * step)
    }
}
