//! The members, and their ranking as of the last close.

use serde::{Deserialize, Serialize};

use crate::fitness::{self, Fitness};
use crate::kernels::{Row, Rows};

/// An evaluated point.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub row: Row,
    pub fitness: Fitness,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub entry: Entry,
    /// Names the place, whoever occupies it. Seats ascend along the population and are never reused.
    pub seat: u64,
    /// Its trials in a row that improved on it, and that did not.
    pub successes: u32,
    pub failures: u32,
    /// DPDE's flag, and the best trial that this member discarded.
    pub waited: u32,
    pub discarded: Option<Entry>,
}

impl Member {
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        std::iter::once(self.entry).chain(self.discarded).map(|entry| entry.row)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Population {
    pub members: Vec<Member>,
    /// The slots of the fittest, best first; as many as the algorithm needs.
    pub ranked: Vec<u32>,
    /// The violation that comparisons forgive at present.
    pub level: f64,
    /// Lower seats belong to populations from before the last restart.
    pub first_seat: u64,
    next_seat: u64,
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
        self.members[slot].entry.fitness.relaxed(self.level)
    }

    /// The slot of the member with this rank.
    #[inline]
    pub fn nth(&self, rank: usize) -> usize {
        self.ranked[rank] as usize
    }

    pub fn push(&mut self, entry: Entry) {
        let seat = self.next_seat;
        self.next_seat += 1;
        self.members.push(Member {
            entry,
            seat,
            successes: 0,
            failures: 0,
            waited: 0,
            discarded: None,
        });
    }

    /// Where a seat is now. `hint` is where it was.
    #[inline]
    pub fn find(&self, seat: u64, hint: usize) -> Option<usize> {
        if self.members.get(hint).is_some_and(|member| member.seat == seat) {
            return Some(hint);
        }
        self.members.binary_search_by_key(&seat, |member| member.seat).ok()
    }

    pub fn worst(&self) -> usize {
        (0..self.len()).max_by_key(|&slot| self.fitness(slot).key(slot)).unwrap_or(0)
    }

    pub fn rank(&mut self, depth: usize) {
        let all = self.members.iter().map(|member| member.entry.fitness.relaxed(self.level));
        fitness::rank(all, depth, &mut self.ranked);
    }

    /// The worst leave.
    pub fn shrink(&mut self, size: usize, rows: &mut Rows) {
        if size >= self.len() {
            return;
        }
        let mut keys: Vec<u128> =
            (0..self.len()).map(|slot| self.fitness(slot).key(slot)).collect();
        let (cut, level, mut slot) = (*keys.select_nth_unstable(size).1, self.level, 0);
        self.members.retain(|member| {
            let stays = member.entry.fitness.relaxed(level).key(slot) < cut;
            slot += 1;
            if !stays {
                member.rows().for_each(|row| rows.release(row));
            }
            stays
        });
    }

    pub fn clear(&mut self, rows: &mut Rows) {
        self.shrink(0, rows);
        self.ranked.clear();
        self.first_seat = self.next_seat;
    }
}
