//! Interpolation by radial functions, on top of a trend with a slope and a curvature along each
//! axis. This is a Gaussian process's mean, with fixed settings. All outputs share one factorisation.

use nalgebra::{DMatrix, DVector};

use crate::kernels::{dot, gram};

/// The sizes expected of the trend's terms, beside 1 for the radial part.
const SLOPE: f64 = 5.0;
const CURVATURE: f64 = 5.0;
/// It keeps the system solvable when points coincide.
const NUGGET: f64 = 1e-8;

pub(crate) struct Radial {
    centre: Vec<f64>,
    /// The distance from the first point to the furthest.
    pub radius: f64,
    /// The points' z = (x - centre) / radius, one axis after another.
    columns: Vec<f64>,
    /// For each output, a coefficient for each term.
    coefficients: Vec<Vec<f64>>,
    /// Of the latest prediction: z, each point's distance from it, and the terms.
    z: Vec<f64>,
    distances: Vec<f64>,
    terms: Vec<f64>,
}

/// (1 - s / 64)^63. With it, Wendland's function is close to Matérn's 3/2, and needs no exponential.
#[inline(always)]
fn decay(s: f64) -> f64 {
    let base = (1.0 - s / 64.0).max(0.0);
    let cube = base * base * base;
    let seventh = cube * cube * base;
    let power21 = seventh * seventh * seventh;
    power21 * power21 * power21
}

#[inline(always)]
fn radial(s: f64) -> f64 {
    decay(s) * (1.0 - s / 64.0) * (1.0 + s)
}

fn trend(z: &[f64]) -> impl Iterator<Item = f64> {
    let slopes = z.iter().map(|z| SLOPE * z);
    slopes.chain(z.iter().map(|z| CURVATURE * z * z)).chain([SLOPE])
}

impl Radial {
    /// Each of `outputs` has a value for each point. The trend is centred on the first point.
    pub fn fit(points: &[&[f64]], outputs: &[Vec<f64>]) -> Option<Self> {
        let (n, centre) = (points.len(), points[0].to_vec());
        let offset = |x: &[f64]| x.iter().zip(&centre).map(|(x, c)| (x - c) * (x - c)).sum::<f64>();
        let radius = points.iter().fold(0.0, |most, x| offset(x).max(most)).sqrt();
        if radius < 1e-12 {
            return None;
        }
        let d = centre.len();
        let (mut columns, mut trends) = (vec![0.0; n * d], Vec::new());
        for (i, x) in points.iter().enumerate() {
            let z: Vec<f64> = (0..d).map(|j| (x[j] - centre[j]) / radius).collect();
            z.iter().enumerate().for_each(|(j, &z)| columns[j * n + i] = z);
            trends.extend(trend(&z));
        }
        let (coefficients, terms) = (Vec::new(), Vec::new());
        let (z, distances) = (vec![0.0; d], vec![0.0; n]);
        let mut model = Self { centre, radius, columns, coefficients, z, distances, terms };

        let mut matrix = gram(&trends, n);
        for (i, column) in matrix.chunks_exact_mut(n).enumerate() {
            // The factorisation reads only the lower triangle.
            model.measure(points[i], i);
            column[i..].iter_mut().zip(&model.distances[i..]).for_each(|(c, &r)| *c += radial(r));
            column[i] += NUGGET;
        }
        let factor = DMatrix::from_vec(n, n, matrix).cholesky()?;
        for values in outputs {
            let offsets = DVector::from_iterator(n, values.iter().map(|value| value - values[0]));
            let mut own = factor.solve(&offsets).as_slice().to_vec();
            let mut sums = vec![0.0; 2 * d + 1];
            for (weight, terms) in own.iter().zip(trends.chunks_exact(2 * d + 1)) {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            }
            sums[2 * d] += values[0] / SLOPE;
            own.extend(sums);
            model.coefficients.push(own);
        }
        model.coefficients.iter().flatten().all(|c| c.is_finite()).then_some(model)
    }

    /// Sets z, and its distances from the points from `first` on.
    fn measure(&mut self, x: &[f64], first: usize) {
        let n = self.distances.len();
        let distances = &mut self.distances[first..];
        distances.fill(0.0);
        for (j, column) in self.columns.chunks_exact(n).enumerate() {
            let z = (x[j] - self.centre[j]) / self.radius;
            distances
                .iter_mut()
                .zip(&column[first..])
                .for_each(|(sum, c)| *sum += (z - c) * (z - c));
            self.z[j] = z;
        }
        distances.iter_mut().for_each(|sum| *sum = sum.sqrt());
    }

    /// Writes the outputs at x. Returns the squared distance to the nearest point.
    pub fn predict(&mut self, x: &[f64], outputs: &mut [f64]) -> f64 {
        self.measure(x, 0);
        self.terms.clear();
        self.terms.extend(self.distances.iter().map(|&distance| radial(distance)));
        self.terms.extend(trend(&self.z));
        for (output, coefficients) in outputs.iter_mut().zip(&self.coefficients) {
            *output = dot(coefficients, &self.terms);
        }
        let nearest = self.radius * self.distances.iter().copied().fold(f64::MAX, f64::min);
        nearest * nearest
    }

    /// Each output's slopes along the first `axes` axes, at the latest prediction.
    pub fn slopes(&self, axes: usize) -> Vec<Vec<f64>> {
        let (n, d) = (self.distances.len(), self.z.len());
        let rate = |&distance: &f64| -65.0 / 64.0 * decay(distance);
        let rates: Vec<f64> = self.distances.iter().map(rate).collect();
        let slopes = |own: &Vec<f64>| {
            let pulls: Vec<f64> =
                rates.iter().zip(own).map(|(rate, weight)| rate * weight).collect();
            let total: f64 = pulls.iter().sum();
            let along = |j: usize| {
                let radial = total * self.z[j] - dot(&pulls, &self.columns[j * n..][..n]);
                let trend = SLOPE * own[n + j] + 2.0 * CURVATURE * own[n + d + j] * self.z[j];
                (radial + trend) / self.radius
            };
            (0..axes).map(along).collect()
        };
        self.coefficients.iter().map(slopes).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn it_interpolates_and_its_slopes_are_those_of_its_predictions() {
        let mut rng = Rng::keyed(0, 0);
        let cells: Vec<f64> = (0..120).map(|_| rng.uniform()).collect();
        let points: Vec<&[f64]> = cells.chunks(3).collect();
        let function = |x: &[f64]| 5.0 + x[0] * x[1] + libm::sin(2.0 * x[2]);
        let mut model =
            Radial::fit(&points, &[points.iter().map(|x| function(x)).collect()]).unwrap();
        let mut at = |x: &[f64]| {
            let mut output = [0.0];
            model.predict(x, &mut output);
            (output[0], model.slopes(3).remove(0))
        };
        assert!(points.iter().all(|x| (at(x).0 - function(x)).abs() < 1e-4));
        let middle = [0.5; 3];
        let (value, slopes) = at(&middle);
        assert!((value - function(&middle)).abs() < 0.01);
        for j in 0..3 {
            let mut beside = middle;
            beside[j] += 1e-6;
            assert!(((at(&beside).0 - value) / 1e-6 - slopes[j]).abs() < 1e-4);
        }
    }
}
