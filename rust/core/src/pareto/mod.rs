//! Kernels for sets of points with several objectives. A set is a row-major table of finite values
//! with `k` columns, all of which are minimised.

mod sorting;
mod spreading;
mod volume;

pub(crate) use sorting::{covers, fronts, lexicographic};
pub(crate) use spreading::{ends, prune_by_crowding, thin};
pub(crate) use volume::hypervolume;

/// The least and the greatest value of each objective.
#[derive(Debug, Clone)]
pub(crate) struct Extent {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
}

impl Extent {
    pub fn of<'a>(points: impl IntoIterator<Item = &'a [f64]>, k: usize) -> Self {
        let (mut low, mut high) = (vec![f64::MAX; k], vec![f64::MIN; k]);
        for point in points {
            for ((low, high), &value) in low.iter_mut().zip(&mut high).zip(point) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        Self { low, high }
    }

    /// 0 at the least value and 1 at the greatest. An objective that has one value keeps its unit.
    /// Halves cannot overflow, and the limits keep products of shares finite.
    #[inline]
    pub fn share(&self, j: usize, value: f64) -> f64 {
        let half = 0.5 * self.high[j] - 0.5 * self.low[j];
        ((0.5 * value - 0.5 * self.low[j]) / if half > 0.0 { half } else { 0.5 }).clamp(-1e15, 1e15)
    }

    /// Whether one that was read from bytes can scale this many objectives.
    pub fn is_consistent(&self, k: usize) -> bool {
        [&self.low, &self.high]
            .iter()
            .all(|all| all.len() == k && all.iter().all(|v| v.is_finite()))
    }

    /// The shares of a whole table.
    pub fn scaled(&self, values: &[f64]) -> Vec<f64> {
        let columns = (0..self.low.len()).cycle();
        values.iter().zip(columns).map(|(&value, j)| self.share(j, value)).collect()
    }
}

/// The rows of a table that have these indices.
pub(crate) fn gather(values: &[f64], k: usize, indices: &[usize]) -> Vec<f64> {
    indices.iter().flat_map(|&i| &values[i * k..][..k]).copied().collect()
}

#[cfg(test)]
mod tests;
