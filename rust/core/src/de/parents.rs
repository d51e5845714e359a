//! Whose turn it is to breed. Members take turns, after any whose trials were cancelled.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Population;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Parents {
    /// The ids of members whose trials were cancelled.
    pub freed: VecDeque<u64>,
    /// The slot whose turn is next.
    pub cursor: usize,
    /// The trials bred since the last close.
    pub bred: usize,
}

impl Parents {
    /// The slots of the coming parents, without the first `skipped`.
    #[inline]
    pub fn upcoming<'a>(
        &'a self,
        population: &'a Population,
        skipped: usize,
    ) -> impl FnMut() -> usize + 'a {
        let mut freed = self.freed.iter().skip(skipped);
        let mut cursor = self.slot_after(skipped, population);
        move || {
            if let Some(&id) = freed.next() {
                return population.find(id, 0).unwrap_or(0);
            }
            let slot = cursor;
            cursor = if slot + 1 < population.len() { slot + 1 } else { 0 };
            slot
        }
    }

    /// The slot that comes next in rotation, once `count` turns are taken.
    fn slot_after(&self, count: usize, population: &Population) -> usize {
        let first = if self.cursor < population.len() { self.cursor } else { 0 };
        (first + count.saturating_sub(self.freed.len())) % population.len()
    }

    pub fn take(&mut self, count: usize, population: &Population) {
        if count > self.freed.len() {
            self.cursor = self.slot_after(count - 1, population) + 1;
        }
        self.freed.drain(..count.min(self.freed.len()));
        self.bred += count;
    }

    /// Forgets the turns of members that have left.
    pub fn prune(&mut self, population: &Population) {
        self.freed.retain(|&id| population.find(id, 0).is_some());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::de::population::tests::of_values;

    #[test]
    fn cancelled_turns_come_first_and_looking_ahead_takes_none() {
        let (population, _) = of_values(&[0.0; 4]);
        let mut parents = Parents::default();
        parents.take(3, &population);
        parents.freed.extend([1, 99]);
        parents.prune(&population);
        let coming = |parents: &Parents, skipped| {
            std::iter::repeat_with(parents.upcoming(&population, skipped))
                .take(4)
                .collect::<Vec<_>>()
        };
        assert_eq!(coming(&parents, 0), [1, 3, 0, 1]);
        assert_eq!(coming(&parents, 2), [0, 1, 2, 3]);
        parents.take(2, &population);
        assert_eq!((coming(&parents, 0), parents.bred), (vec![0, 1, 2, 3], 5));
    }
}
