//! Moves a point that breaks rules to a nearby one that keeps them.

use crate::local::Program;
use crate::problem::{Rules, hold};
use crate::{Result, Space};

const MAX_STEPS: usize = 12;
const HALVINGS: usize = 12;
/// The rules' slopes are measured in batches of at most this many coordinates.
const MAX_COORDINATES: usize = 1_000_000;

/// A point in the search's coordinates, with the rules' values there.
pub(super) type Checked = (Vec<f64>, Vec<f64>);

pub(super) struct Repair<'a> {
    pub space: &'a Space,
    pub rules: Rules<'a>,
}

impl Repair<'_> {
    /// The rules' values at each of these row-major points.
    pub fn check(&mut self, coordinates: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut points = coordinates.to_vec();
        self.space.decode(&mut points);
        let (count, values) = (points.len() / self.space.dimension(), (self.rules)(&points)?);
        let width = values.len() / count;
        ensure!(
            width * count == values.len(),
            "rules gave {} values for {count} points",
            values.len()
        );
        Ok((0..count).map(|index| values[index * width..][..width].to_vec()).collect())
    }

    /// Newton steps of least length, each of which aims a little inside the rules' edges.
    pub fn project(&mut self, (mut x, mut values): Checked) -> Result<Option<Checked>> {
        let space = self.space;
        space.ordered.iter().for_each(|&j| x[j] = space.axes[j].snap(x[j]));
        let (mut normals, mut has_moved) = (Vec::new(), true);
        for attempt in 0..MAX_STEPS {
            if space.ordered.is_empty() || values.iter().any(|value| value.is_nan()) {
                break;
            }
            if has_moved {
                normals = self.slopes(&x, &values)?;
            }
            let ([low, high], gradient) = (space.room_around(&x), vec![0.0; space.ordered.len()]);
            // Rounding to a grid may undo a step, so each aims further in than the last.
            let overshoot = 0.02 * libm::exp2(attempt as f64);
            let solve = |share: f64| {
                let room = |(value, normal): (&f64, &Vec<f64>)| {
                    let rounding = 1e-14 * normal.iter().map(|cell| cell.abs()).sum::<f64>();
                    -value - share * value.max(0.0) - rounding
                };
                let room: Vec<f64> = values.iter().zip(&normals).map(room).collect();
                let inverse = &<[f64]>::to_vec;
                Program {
                    inverse,
                    gradient: &gradient,
                    normals: &normals,
                    room: &room,
                    low: &low,
                    high: &high,
                }
                .solve()
            };
            let Some(solution) =
                [overshoot, 1e-3 * overshoot, 0.0, -0.5].into_iter().find_map(solve)
            else {
                break;
            };
            if solution.step.iter().all(|&step| step == 0.0) {
                break;
            }
            let before = x.clone();
            for (&j, step) in space.ordered.iter().zip(solution.step) {
                x[j] = space.axes[j].snap(space.stepped(j, x[j], step));
            }
            has_moved = x != before;
            if has_moved {
                values = self.check(&x)?.remove(0);
            }
            if hold(&values) {
                return Ok(Some((x, values)));
            }
        }
        Ok(None)
    }

    /// Each rule's slope along each ordered axis, per width of the box.
    fn slopes(&mut self, x: &[f64], values: &[f64]) -> Result<Vec<Vec<f64>>> {
        let space = self.space;
        let beside = |j: usize| {
            let axis = &space.axes[j];
            if let Some(levels) = axis.levels() {
                let level = axis.level(x[j]);
                return axis.at_level(if level + 1 < levels { level + 1 } else { level - 1 });
            }
            let step = (1e-8 * space.width(j)).max(1e-13 * x[j].abs());
            if x[j] + step <= space.high[j] { x[j] + step } else { (x[j] - step).max(space.low[j]) }
        };
        let mut normals = vec![Vec::new(); values.len()];
        for axes in space.ordered.chunks(MAX_COORDINATES / x.len()) {
            let mut probes = x.repeat(axes.len());
            probes.chunks_mut(x.len()).zip(axes).for_each(|(probe, &j)| probe[j] = beside(j));
            for (moved, &j) in self.check(&probes)?.iter().zip(axes) {
                ensure!(
                    moved.len() == values.len(),
                    "rules gave {} values, then {}",
                    values.len(),
                    moved.len()
                );
                for (k, normal) in normals.iter_mut().enumerate() {
                    let slope = (moved[k] - values[k]) / ((beside(j) - x[j]) / space.width(j));
                    normal.push(if slope.is_finite() { slope } else { 0.0 });
                }
            }
        }
        Ok(normals)
    }

    /// Bisects the line from a point that keeps the rules to one that doesn't. This needs no slopes.
    pub fn retreat(&mut self, inside: &[f64], outside: &[f64]) -> Result<Option<Checked>> {
        let (mut near, mut far, mut found) = (0.0, 1.0, None);
        for _ in 0..HALVINGS {
            let (share, mut x) = (0.5 * (near + far), inside.to_vec());
            for &j in &self.space.ordered {
                x[j] = (x[j] + share * (outside[j] - x[j]))
                    .clamp(self.space.low[j], self.space.high[j]);
            }
            let values = self.check(&x)?.remove(0);
            if hold(&values) {
                (near, found) = (share, Some((x, values)));
            } else {
                far = share;
            }
        }
        Ok(found)
    }
}
