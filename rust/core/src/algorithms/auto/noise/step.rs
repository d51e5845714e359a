//! The least of a fitted surface near the smoother's centre, within the box and the fitted limits.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use super::surface::Surface;
use crate::local::Program;

/// A limit's surface, and how far below 0 it is to be held.
pub(super) struct Limit {
    pub surface: Surface,
    pub margin: f64,
}

impl Limit {
    /// The value to reach, if this share of its excess at the centre is to be removed.
    fn aim(&self, share: f64) -> f64 {
        (1.0 - share) * (self.surface.level + self.margin).max(0.0) - self.margin
    }
}

/// A curvature with its eigenvalues made positive, and no smaller than they can be measured.
pub(super) struct Bowl {
    pub axes: DMatrix<f64>,
    pub curvatures: DVector<f64>,
}

impl Bowl {
    pub fn new(curvature: DMatrix<f64>, least: f64) -> Option<Self> {
        let iterations = 100 * curvature.nrows();
        let eigen = SymmetricEigen::try_new(curvature, f64::EPSILON, iterations)?;
        let curvatures = eigen.eigenvalues.map(|value| value.abs().max(least));
        Some(Self { axes: eigen.eigenvectors, curvatures })
    }
}

pub(super) struct Step {
    pub z: DVector<f64>,
    /// One for each limit.
    pub multipliers: Vec<f64>,
    /// Whether the radius cut it short.
    pub is_cut: bool,
}

pub(super) struct Problem<'a> {
    pub slope: &'a DVector<f64>,
    pub bowl: &'a Bowl,
    pub limits: &'a [Limit],
    /// From z to each variable's move.
    pub shape: &'a DMatrix<f64>,
    /// The least and the most that each variable may move.
    pub moves: Vec<(f64, f64)>,
    pub radius: f64,
}

impl Problem<'_> {
    /// Damping shortens the step, as in Levenberg and Marquardt's method. Limits that cannot be met
    /// within the radius are only approached.
    pub fn solve(&self) -> Option<Step> {
        let least = self.bowl.curvatures.min().max(1e-3 * self.slope.norm());
        let dampings = std::iter::successors(Some(0.2 * least), |damping| Some(1.7 * damping));
        for share in [1.0, 0.5, 0.2, 0.05, 0.0] {
            for damping in std::iter::once(0.0).chain(dampings.clone()).take(20) {
                let Some(step) = self.curved(damping, share) else { break };
                if step.z.norm() <= self.radius && self.keeps_limits(&step.z, share) {
                    return Some(Step { is_cut: damping > 0.0 || share < 1.0, ..step });
                }
            }
        }
        None
    }

    /// Each round takes the limits' tangents at the end of the last one's step.
    fn curved(&self, damping: f64, share: f64) -> Option<Step> {
        let mut step = self.straight(&DVector::zeros(self.slope.len()), damping, share)?;
        for _ in 0..if self.limits.is_empty() { 0 } else { 3 } {
            let Some(next) = self.straight(&step.z, damping, share) else { break };
            step.z = next.z;
        }
        Some(step)
    }

    /// Tangents mislead where a step is long and a limit is curved.
    fn keeps_limits(&self, z: &DVector<f64>, share: f64) -> bool {
        self.limits.iter().all(|limit| {
            limit.surface.at(z) - limit.aim(share)
                <= 1e-3 * limit.surface.slope.norm() * (1e-6 + z.norm())
        })
    }

    fn straight(&self, from: &DVector<f64>, damping: f64, share: f64) -> Option<Step> {
        let (mut normals, mut room) = (Vec::new(), Vec::new());
        for limit in self.limits {
            let normal = limit.surface.slope_at(from);
            room.push(normal.dot(from) - limit.surface.at(from) + limit.aim(share));
            normals.push(normal.as_slice().to_vec());
        }
        for (row, &(least, most)) in self.shape.row_iter().zip(&self.moves) {
            normals.extend([row.iter().copied().collect(), row.iter().map(|a| -a).collect()]);
            room.extend([most, -least]);
        }
        let Bowl { axes, curvatures } = self.bowl;
        let inverse = |vector: &[f64]| {
            let along = axes.tr_mul(&DVector::from_row_slice(vector));
            (axes * along.component_div(&curvatures.add_scalar(damping))).as_slice().to_vec()
        };
        let d = self.slope.len();
        let program = Program {
            inverse: &inverse,
            gradient: self.slope.as_slice(),
            normals: &normals,
            room: &room,
            low: &vec![-2.0 * self.radius; d],
            high: &vec![2.0 * self.radius; d],
        };
        let solution = program.solve()?;
        let multipliers = solution.multipliers[..self.limits.len()].to_vec();
        Some(Step { z: DVector::from_vec(solution.step), multipliers, is_cut: false })
    }
}
