//! The trials that were asked and are not yet in a closed generation.

use std::collections::BTreeMap;

use crate::search::{Entry, Origin, Trial};
use crate::{Result, kernels::Row, problem::Fitness};

#[derive(Debug, Clone, Default)]
pub(crate) struct Ledger {
    pub next_id: u64,
    /// In id order. A trial that has left is only marked, until half of them have.
    asked: Vec<(Trial, bool)>,
    pending: usize,
    /// Told, and waiting for their generation to close.
    pub buffer: Vec<Trial>,
    /// The points of cancelled trials, in the user's units, in case they are told after all.
    pub cancelled: BTreeMap<u64, Vec<f64>>,
    /// Pending points that came from the user, which decoding might not give back to the last bit.
    pub exact: BTreeMap<u64, Vec<f64>>,
}

/// Where an id that may be told stands.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Pending(usize),
    Cancelled,
}

impl Ledger {
    /// One with these pending trials and no others.
    pub fn with_pending(trials: Vec<Trial>, next_id: u64) -> Self {
        let asked: Vec<_> = trials.into_iter().map(|trial| (trial, true)).collect();
        Self { next_id, pending: asked.len(), asked, ..Self::default() }
    }

    /// Whether one that was read from bytes has each id once, and none from the future.
    pub fn is_consistent(&self) -> bool {
        let trials = self.pending().chain(&self.buffer).map(|trial| trial.id);
        let mut ids: Vec<u64> = trials.chain(self.cancelled.keys().copied()).collect();
        ids.extend([self.next_id, 1 << 63]);
        ids.sort_unstable();
        self.pending().is_sorted_by_key(|trial| trial.id)
            && ids.is_sorted_by(|a, b| a < b)
            && ids[ids.len() - 2] == self.next_id
    }

    #[inline]
    pub fn pending_count(&self) -> usize {
        self.pending
    }

    pub fn pending(&self) -> impl Iterator<Item = &Trial> {
        self.asked.iter().filter(|(_, pending)| *pending).map(|(trial, _)| trial)
    }

    /// Books new trials under the next ids.
    #[inline]
    pub fn open<'a>(&mut self, trials: impl ExactSizeIterator<Item = (Row, &'a Origin)>) {
        let (start, count) = (self.asked.len(), trials.len());
        // Filling blanks in place is much quicker than building each trial and moving it.
        let entry = Entry { row: Row(0), fitness: Fitness::FAILED };
        let blank = Trial { id: 0, entry, origin: Origin::Outside, gain: Default::default() };
        self.asked.resize(start + count, (blank, true));
        let blanks = self.asked[start..].iter_mut().zip(self.next_id..);
        for (((trial, _), id), (row, origin)) in blanks.zip(trials) {
            (trial.id, trial.entry.row) = (id, row);
            trial.origin = *origin;
        }
        self.next_id += count as u64;
        self.pending += count;
    }

    #[inline(always)]
    fn find(&self, id: u64) -> Result<Place> {
        let guess = self.asked.first().map_or(0, |(first, _)| id.wrapping_sub(first.id) as usize);
        match self.asked.get(guess) {
            Some((trial, true)) if trial.id == id => Ok(Place::Pending(guess)),
            _ => self.search(id),
        }
    }

    fn search(&self, id: u64) -> Result<Place> {
        match self.asked.binary_search_by_key(&id, |(trial, _)| trial.id).ok() {
            Some(index) if self.asked[index].1 => Ok(Place::Pending(index)),
            _ if self.cancelled.contains_key(&id) => Ok(Place::Cancelled),
            _ if id < self.next_id => Err(invalid!("trial id {id} was already told")),
            _ => Err(invalid!("unknown trial id {id}: it was never asked")),
        }
    }

    /// The place of each id, which must stand once. Valid until the next `tidy`.
    pub fn locate(&self, ids: &[u64]) -> Result<Vec<Place>> {
        if !ids.is_sorted_by(|a, b| a < b) {
            let mut sorted = ids.to_vec();
            sorted.sort_unstable();
            if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(invalid!(
                    "trial id {} is repeated: it stands twice in this call",
                    pair[0]
                ));
            }
        }
        let mut places = Vec::with_capacity(ids.len());
        for &id in ids {
            places.push(self.find(id)?);
        }
        Ok(places)
    }

    #[inline]
    pub fn take(&mut self, index: usize) -> Trial {
        self.asked[index].1 = false;
        self.pending -= 1;
        self.asked[index].0
    }

    pub fn tidy(&mut self) {
        if self.pending == 0 {
            self.asked.clear();
        } else if self.asked.len() > 2 * self.pending {
            self.asked.retain(|(_, pending)| *pending);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn with_trials(count: u32) -> Ledger {
        let mut ledger = Ledger::default();
        ledger.open((0..count).map(|row| (Row(row), &Origin::Sampled)));
        ledger
    }

    #[test]
    fn a_refusal_says_what_is_wrong_with_the_id() {
        let mut ledger = with_trials(3);
        ledger.take(1);
        for (ids, cause) in
            [([0, 1], "already told"), ([0, 3], "never asked"), ([2, 2], "repeated")]
        {
            assert!(ledger.locate(&ids).err().unwrap().to_string().contains(cause));
        }
        ledger.cancelled.insert(1, Vec::new());
        assert!(matches!(
            ledger.locate(&[2, 1]).unwrap()[..],
            [Place::Pending(2), Place::Cancelled]
        ));
    }

    proptest! {
        #[test]
        fn trials_leave_in_any_order(order in Just((0..20).collect::<Vec<u64>>()).prop_shuffle()) {
            let mut ledger = with_trials(20);
            for (told, &id) in order.iter().enumerate() {
                let Place::Pending(index) = ledger.locate(&[id]).unwrap()[0] else { panic!() };
                prop_assert_eq!(ledger.take(index).entry.row, Row(id as u32));
                ledger.tidy();
                let mut left = order[told + 1..].to_vec();
                left.sort_unstable();
                prop_assert_eq!(ledger.pending().map(|trial| trial.id).collect::<Vec<_>>(), left);
                prop_assert!(ledger.asked.len() <= 2 * ledger.pending_count());
            }
        }
    }
}
