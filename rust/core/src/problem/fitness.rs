//! The one ordering of results: feasibility, then value; a failure comes last.

use serde::{Deserialize, Serialize};

/// Lower is better, field by field. No field is ever NaN.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Fitness {
    pub violation: f64,
    pub value: f64,
}

/// By how much a trial beat its parent.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) enum Gain {
    #[default]
    None,
    Value(f64),
    Violation(f64),
    /// The parent had failed: an improvement with no size, which no average may see.
    Unmeasured,
}

impl Fitness {
    pub const FAILED: Self = Self { violation: f64::INFINITY, value: f64::INFINITY };

    /// The value that a population gives to a failure whose violation is known.
    pub const WORST_VALUE: f64 = f64::MAX;

    /// A failure's violation is infinite too, unless its constraints were told and are broken.
    #[inline]
    pub fn failed(self) -> bool {
        self.value == f64::INFINITY
    }

    /// Whether the objective gave a value.
    #[inline]
    pub fn has_value(self) -> bool {
        self.value < Self::WORST_VALUE
    }

    /// Whether one that was read from bytes is in range.
    pub fn is_valid(self) -> bool {
        self.violation >= 0.0 && self.value > f64::NEG_INFINITY
    }

    /// Forgives a violation up to `epsilon`.
    #[inline]
    pub fn relaxed(self, epsilon: f64) -> Self {
        Self { violation: if self.violation <= epsilon { 0.0 } else { self.violation }, ..self }
    }

    #[inline]
    pub fn gain_over(self, parent: Self) -> Gain {
        if self >= parent {
            Gain::None
        } else if parent.failed() {
            Gain::Unmeasured
        } else if self.violation < parent.violation {
            Gain::Violation(parent.violation - self.violation)
        } else {
            Gain::Value((parent.value - self.value).min(f64::MAX))
        }
    }

    /// An integer that sorts as the fitness does, with `index` in its low 32 bits. Only between
    /// equal violations does it round the value, to 31 bits.
    #[inline]
    pub fn key(self, index: usize) -> u128 {
        let bits = (self.value + 0.0).to_bits();
        let value = bits ^ (((bits as i64 >> 63) as u64) | (1 << 63));
        let rank = if self.violation > 0.0 {
            (1 << 95) | (u128::from(self.violation.to_bits()) << 31) | u128::from(value >> 33)
        } else {
            u128::from(value)
        };
        (rank << 32) | index as u128
    }
}

/// Replaces `order` by the indices of the `depth` fittest, best first. Ties go to the lower index.
pub(crate) fn rank(all: impl Iterator<Item = Fitness>, depth: usize, order: &mut Vec<u32>) {
    let mut keys: Vec<u128> = all.enumerate().map(|(index, fitness)| fitness.key(index)).collect();
    if depth < keys.len() {
        keys.select_nth_unstable(depth);
        keys.truncate(depth);
    }
    keys.sort_unstable();
    order.clear();
    order.extend(keys.iter().map(|&key| key as u32));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_fitness_does() {
        let ascending = [
            (0.0, -1e308),
            (0.0, -5e-324),
            (0.0, 0.0),
            (0.0, 1e308),
            (5e-324, -1e308),
            (1.0, -1.0),
            (1.0, 2.0),
            (f64::MAX, 0.0),
            (f64::INFINITY, f64::INFINITY),
        ]
        .map(|(violation, value)| Fitness { violation, value });
        for pair in ascending.windows(2) {
            assert!(pair[0] < pair[1] && pair[0].key(9) < pair[1].key(0), "{pair:?}");
        }
        assert_eq!(ascending[0].gain_over(ascending[3]), Gain::Value(f64::MAX));
    }
}
