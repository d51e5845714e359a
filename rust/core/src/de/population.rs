//! The members, and their ranking as of the last close.

use serde::{Deserialize, Serialize};

use crate::kernels::{Row, Rows};
use crate::problem::{self, Fitness, Space};
use crate::search::Entry;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub entry: Entry,
    /// It stays when a trial replaces the point. Ids ascend along the population, and are never
    /// used again.
    pub id: u64,
}

/// A member's slot is its present index, which changes when others leave.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Population {
    pub members: Vec<Member>,
    /// The slots of the fittest, best first; as many as the algorithm needs.
    pub ranked: Vec<u32>,
    /// The violation that comparisons forgive at present.
    pub epsilon: f64,
    /// Lower ids belong to populations from before the last restart.
    pub first_id: u64,
    pub next_id: u64,
}

impl Population {
    #[inline]
    pub fn len(&self) -> usize {
        self.members.len()
    }

    #[inline]
    pub fn row(&self, slot: usize) -> Row {
        self.members[slot].entry.row
    }

    #[inline]
    pub fn fitness(&self, slot: usize) -> Fitness {
        self.members[slot].entry.fitness.relaxed(self.epsilon)
    }

    /// The slot of the member with this rank.
    #[inline]
    pub fn nth(&self, rank: usize) -> usize {
        self.ranked[rank] as usize
    }

    /// Counts the members from 0 since the last restart. Tables with a cell for each go by it.
    #[inline]
    pub fn number(&self, slot: usize) -> usize {
        (self.members[slot].id - self.first_id) as usize
    }

    /// How many members there have been since the last restart.
    pub fn numbers(&self) -> usize {
        (self.next_id - self.first_id) as usize
    }

    pub fn push(&mut self, entry: Entry) {
        self.members.push(Member { entry, id: self.next_id });
        self.next_id += 1;
    }

    /// Puts a point in a member's place, and returns the one that was there.
    #[inline]
    pub fn replace(&mut self, slot: usize, entry: Entry) -> Entry {
        std::mem::replace(&mut self.members[slot].entry, entry)
    }

    /// The slot of a member. `hint` is where it was.
    #[inline]
    pub fn find(&self, id: u64, hint: usize) -> Option<usize> {
        if self.members.get(hint).is_some_and(|member| member.id == id) {
            return Some(hint);
        }
        self.members.binary_search_by_key(&id, |member| member.id).ok()
    }

    /// Whether a member has this point and this value.
    pub fn contains(&self, entry: Entry, rows: &Rows) -> bool {
        self.members.iter().any(|member| {
            member.entry.fitness.value == entry.fitness.value
                && rows[member.entry.row] == rows[entry.row]
        })
    }

    pub fn worst(&self) -> usize {
        (0..self.len()).max_by_key(|&slot| self.fitness(slot).key(slot)).unwrap_or(0)
    }

    pub fn rank(&mut self, depth: usize) {
        let all = self.members.iter().map(|member| member.entry.fitness.relaxed(self.epsilon));
        problem::rank(all, depth, &mut self.ranked);
    }

    /// The worst leave.
    pub fn shrink(&mut self, size: usize, rows: &mut Rows) {
        if size >= self.len() {
            return;
        }
        let mut keys: Vec<u128> =
            (0..self.len()).map(|slot| self.fitness(slot).key(slot)).collect();
        let (cut, epsilon, mut slot) = (*keys.select_nth_unstable(size).1, self.epsilon, 0);
        self.members.retain(|member| {
            let stays = member.entry.fitness.relaxed(epsilon).key(slot) < cut;
            slot += 1;
            if !stays {
                rows.release(member.entry.row);
            }
            stays
        });
    }

    pub fn clear(&mut self, rows: &mut Rows) {
        self.shrink(0, rows);
        self.ranked.clear();
        self.first_id = self.next_id;
    }

    /// Whether `count` members are as good as the best, but for this relative difference.
    pub fn agrees(&self, count: usize, tolerance: f64) -> bool {
        let best = self.fitness(self.nth(0));
        let near = |a: f64, b: f64| (a - b).abs() <= tolerance * a.abs();
        let equals = (0..self.len())
            .map(|slot| self.fitness(slot))
            .filter(|other| near(best.value, other.value) && near(best.violation, other.violation));
        equals.count() >= count
    }

    /// Whether every member is within `share` of the box's width from the best, on every axis.
    pub fn is_within(&self, share: f64, space: &Space, rows: &Rows) -> bool {
        let best = &rows[self.row(self.nth(0))];
        self.members.iter().all(|member| {
            let x = &rows[member.entry.row];
            (0..x.len()).all(|j| (x[j] - best[j]).abs() <= share * space.width(j))
        })
    }

    pub fn is_consistent(&self) -> bool {
        let ids = self.first_id..self.next_id;
        self.members.is_sorted_by(|a, b| a.id < b.id)
            && self.members.iter().all(|m| ids.contains(&m.id) && m.entry.fitness.is_valid())
            && self.ranked.iter().all(|&slot| (slot as usize) < self.len())
            && (self.first_id..1 << 63).contains(&self.next_id)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Feasible members on one axis, each at its own value.
    pub fn of_values(values: &[f64]) -> (Population, Rows) {
        let (mut population, mut rows) = (Population::default(), Rows::new(1));
        for &value in values {
            let fitness = Fitness { violation: 0.0, value };
            population.push(Entry { row: rows.insert(&[value]), fitness });
        }
        (population, rows)
    }

    #[test]
    fn the_worst_leave_and_the_others_keep_their_ids() {
        let (mut population, mut rows) = of_values(&[3.0, 9.0, 1.0, 7.0, 3.0]);
        assert_eq!(population.worst(), 1);
        population.shrink(3, &mut rows);
        population.rank(3);
        assert_eq!(population.ranked, [1, 0, 2]);
        assert_eq!((population.find(4, 4), population.find(3, 0)), (Some(2), None));
        assert_eq!(population.number(2), 4);
        assert!(rows.is_shared_out(1, (0..3).map(|slot| population.row(slot)).collect()));
    }

    #[test]
    fn epsilon_decides_whether_a_violation_counts() {
        let (mut population, _) = of_values(&[1.0, 2.0]);
        population.members[0].entry.fitness.violation = 0.5;
        for (epsilon, best) in [(0.4, 1), (0.5, 0)] {
            population.epsilon = epsilon;
            population.rank(1);
            assert_eq!(population.nth(0), best);
        }
    }
}
