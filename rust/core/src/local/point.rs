//! An evaluated point that outlives its row.

use serde::{Deserialize, Serialize};

use crate::problem::Fitness;
use crate::search::{Context, Entry};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    /// Its violation is in the user's units.
    pub fitness: Fitness,
    /// See [`Context::limits`].
    pub limits: Vec<f64>,
    /// Empty unless the run is a fit.
    pub residuals: Vec<f64>,
}

impl Point {
    pub fn of(cx: &Context, entry: Entry) -> Self {
        let x = cx.rows[entry.row].to_vec();
        let residuals = cx.residuals.of(entry.row).to_vec();
        Self { x, fitness: entry.fitness, limits: cx.limits(entry.row), residuals }
    }

    pub fn is_feasible(&self) -> bool {
        self.fitness.violation == 0.0
    }
}
