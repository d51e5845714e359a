//! The edge of a region in which evaluations fail, as a plane that logistic regression finds.

use nalgebra::{DMatrix, DVector};

use super::surface::{Row, Surface};

/// Log odds that change by less over one standard deviation of the spread show no edge: the
/// failures come at random.
const LEAST_SLOPE: f64 = 1.0;
const LEAST_FAILURES: usize = 3;
/// It keeps the plane finite where it parts the two kinds of point perfectly.
const RIDGE: f64 = 0.02;
const NEWTON_STEPS: usize = 12;

/// The log odds of a failure, from the rows that succeeded and the z of the points that failed.
pub(super) fn odds_of_failure(successes: &[Row], failures: &[Vec<f64>]) -> Option<Surface> {
    let d = failures.get(LEAST_FAILURES - 1)?.len();
    let terms = |z: &[f64]| DVector::from_iterator(1 + d, [1.0].iter().chain(z).copied());
    let near = successes.iter().filter(|row| row.weight > 0.5).map(|row| (terms(&row.z), 0.0));
    let points: Vec<_> = near.chain(failures.iter().map(|z| (terms(z), 1.0))).collect();
    let mut plane = DVector::zeros(1 + d);
    for _ in 0..NEWTON_STEPS {
        let mut gradient = RIDGE * &plane;
        let mut hessian = DMatrix::identity(1 + d, 1 + d) * RIDGE;
        for (terms, outcome) in &points {
            let chance = 1.0 / (1.0 + libm::exp(-plane.dot(terms)));
            gradient.axpy(chance - outcome, terms, 1.0);
            hessian.syger(chance * (1.0 - chance), terms, terms, 1.0);
        }
        plane -= hessian.cholesky()?.solve(&gradient);
    }
    let slope: DVector<f64> = plane.rows(1, d).into();
    (slope.norm() > LEAST_SLOPE).then(|| Surface {
        level: plane[0],
        slope,
        curvature: DMatrix::zeros(d, d),
        effects: Vec::new(),
        noise: 0.0,
        misfit: 0.0,
        cubic: 0.0,
    })
}
