//! The variables of a problem.

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::{Domain, Variable};
use crate::{Error, Result, rng::Rng};

/// The variables of a problem, checked.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Vec<Variable>", into = "Vec<Variable>")]
pub struct Space {
    variables: Vec<Variable>,
    pub(crate) axes: Vec<Axis>,
    /// The box, in the search's coordinates.
    pub(crate) low: Vec<f64>,
    pub(crate) high: Vec<f64>,
    /// The axes that have more than one value.
    pub(crate) free: Vec<usize>,
    /// The free axes whose values have an order.
    pub(crate) ordered: Vec<usize>,
    /// The free axes that have no steps.
    pub(crate) continuous: Vec<usize>,
    /// The free axes that are unordered categories. Their coordinates are always whole numbers.
    pub(crate) unordered: Vec<usize>,
    /// The axes whose coordinate is not the user's value.
    mapped: Vec<usize>,
}

fn label(variables: &[Variable], index: usize) -> String {
    match &variables[index].name {
        Some(name) => format!("variable '{name}'"),
        None => format!("variable {index}"),
    }
}

impl Space {
    /// The most variables that a space may have.
    pub const MAX_VARIABLES: usize = 100_000;

    /// Refuses a wrong variable by name.
    pub fn new(variables: Vec<Variable>) -> Result<Self> {
        let (count, limit) = (variables.len(), Self::MAX_VARIABLES);
        ensure!(count > 0, "the space is empty: give bounds for at least one variable");
        ensure!(count <= limit, "the limit is {limit} variables, got {count}");
        for (index, variable) in variables.iter().enumerate() {
            variable.domain.check().map_err(|error| error.about(label(&variables, index)))?;
        }
        let axes: Vec<Axis> = variables.iter().map(|v| Axis::new(&v.domain)).collect();
        let (low, high) = axes.iter().map(Axis::interval).unzip();
        let those = |test: fn(&Axis) -> bool| (0..count).filter(|&j| test(&axes[j])).collect();
        let free = those(|axis| axis.levels() != Some(1));
        let unordered = those(|axis| axis.unordered && axis.levels() != Some(1));
        let ordered = those(|axis| !axis.unordered && axis.levels() != Some(1));
        let continuous = those(|axis| axis.levels().is_none());
        let mapped = those(|axis| !axis.is_identity());
        Ok(Self { variables, axes, low, high, free, ordered, continuous, unordered, mapped })
    }

    /// Continuous variables, from (low, high) pairs.
    pub fn from_bounds(bounds: &[(f64, f64)]) -> Result<Self> {
        let real = |&(low, high)| Domain::Real { low, high, log: false, step: None };
        Self::new(bounds.iter().map(|pair| Variable { name: None, domain: real(pair) }).collect())
    }

    /// The variables, as they were given.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Whether no variable that is free to move has steps or choices.
    pub(crate) fn is_continuous(&self) -> bool {
        self.continuous.len() == self.free.len()
    }

    /// The number of coordinates in a point.
    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    /// The box's extent along an axis.
    #[inline]
    pub(crate) fn width(&self, j: usize) -> f64 {
        self.high[j] - self.low[j]
    }

    /// The way from `x` to the box's low and high edges, in widths of each ordered axis.
    pub(crate) fn room_around(&self, x: &[f64]) -> [Vec<f64>; 2] {
        [&self.low, &self.high]
            .map(|edge| self.ordered.iter().map(|&j| (edge[j] - x[j]) / self.width(j)).collect())
    }

    /// The coordinate after a step of this many widths, which ends at the box's edge.
    pub(crate) fn stepped(&self, j: usize, from: f64, step: f64) -> f64 {
        (from + step * self.width(j)).clamp(self.low[j], self.high[j])
    }

    /// Whether these are the search's coordinates of one point in the box.
    pub(crate) fn contains(&self, x: &[f64]) -> bool {
        x.len() == self.dimension()
            && (0..x.len()).all(|j| (self.low[j]..=self.high[j]).contains(&x[j]))
    }

    /// The number of points, unless a variable is continuous. Saturates.
    pub(crate) fn size(&self) -> Option<u64> {
        self.axes.iter().try_fold(1_u64, |size, axis| Some(size.saturating_mul(axis.levels()?)))
    }

    pub(crate) fn sample(&self, rng: &mut Rng, out: &mut [f64]) {
        for ((slot, &low), &high) in out.iter_mut().zip(&self.low).zip(&self.high) {
            *slot = rng.between(low, high);
        }
        for &j in &self.unordered {
            out[j] = self.axes[j].decode(out[j]);
        }
    }

    /// From the search's coordinates to the user's values, for any number of points.
    pub(crate) fn decode(&self, points: &mut [f64]) {
        if !self.mapped.is_empty() {
            for point in points.chunks_exact_mut(self.dimension()) {
                self.mapped.iter().for_each(|&j| point[j] = self.axes[j].decode(point[j]));
            }
        }
    }

    pub(crate) fn encode(&self, point: &[f64]) -> Vec<f64> {
        let coordinate = |j: usize| self.axes[j].encode(point[j]).clamp(self.low[j], self.high[j]);
        (0..point.len()).map(coordinate).collect()
    }

    /// Checks a point of the user's.
    pub(crate) fn accept(&self, point: &[f64]) -> Result<Vec<f64>> {
        let (got, wanted) = (point.len(), self.dimension());
        ensure!(got == wanted, "it has {got} values, but the space has {wanted} variables");
        let named = |j| move |error: Error| error.about(label(&self.variables, j));
        (0..wanted).map(|j| self.axes[j].accept(point[j]).map_err(named(j))).collect()
    }
}

impl TryFrom<Vec<Variable>> for Space {
    type Error = Error;

    fn try_from(variables: Vec<Variable>) -> Result<Self> {
        Self::new(variables)
    }
}

impl From<Space> for Vec<Variable> {
    fn from(space: Space) -> Self {
        space.variables
    }
}
