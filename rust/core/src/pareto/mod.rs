//! Kernels for sets of points with several objectives. A set is a row-major table of finite values
//! with `k` columns, all of which are minimised.

/// Calls a function whose last argument is the number of objectives. That number becomes a
/// constant, so that its loops over them are unrolled, into the widest vectors.
macro_rules! unrolled {
    ($function:ident($($argument:expr),*; $k:expr)) => {
        crate::kernels::widest(#[inline(always)] || match $k {
            2 => $function($($argument,)* 2),
            3 => $function($($argument,)* 3),
            4 => $function($($argument,)* 4),
            5 => $function($($argument,)* 5),
            6 => $function($($argument,)* 6),
            7 => $function($($argument,)* 7),
            8 => $function($($argument,)* 8),
            9 => $function($($argument,)* 9),
            10 => $function($($argument,)* 10),
            k => $function($($argument,)* k),
        })
    };
}

mod sorting;
mod spreading;
mod volume;

pub(crate) use sorting::{covered_by, covers, fronts, is_covered, lexicographic};
pub(crate) use spreading::{ends, isolation, prune_by_crowding, thin};
pub(crate) use volume::{Rays, hypervolume};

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
                *low = if value < *low { value } else { *low };
                *high = if value > *high { value } else { *high };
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
        let (k, mut shares) = (self.low.len(), values.to_vec());
        for j in 0..k {
            shares.chunks_exact_mut(k).for_each(|point| point[j] = self.share(j, point[j]));
        }
        shares
    }
}

/// The rows of a table that have these indices.
pub(crate) fn gather(values: &[f64], k: usize, indices: &[usize]) -> Vec<f64> {
    indices.iter().flat_map(|&i| &values[i * k..][..k]).copied().collect()
}

#[cfg(test)]
mod tests;
