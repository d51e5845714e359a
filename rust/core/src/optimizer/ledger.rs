//! The trials that were asked and are not yet in a closed generation.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::population::{Entry, Population};
use crate::search::{Birth, Trial};
use crate::{Result, fitness::Fitness, kernels::Row};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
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
    /// The seats of cancelled trials' targets, to be bred from first.
    pub freed: VecDeque<u64>,
    /// The slot whose turn is next, and the trials bred since the last close.
    pub cursor: usize,
    pub bred: usize,
}

/// Where an id that may be told stands.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Pending(usize),
    Cancelled,
}

impl Ledger {
    #[inline]
    pub fn pending_count(&self) -> usize {
        self.pending
    }

    pub fn pending(&self) -> impl Iterator<Item = &Trial> {
        self.asked.iter().filter(|(_, pending)| *pending).map(|(trial, _)| trial)
    }

    /// Books new trials under the next ids.
    #[inline]
    pub fn open(&mut self, trials: impl ExactSizeIterator<Item = (Row, Option<Birth>)>) {
        let (first, count) = (self.next_id, trials.len());
        self.asked.extend(trials.enumerate().map(|(index, (row, birth))| {
            let entry = Entry { row, fitness: Fitness::FAILED };
            (Trial { id: first + index as u64, entry, birth, gain: Default::default() }, true)
        }));
        self.next_id += count as u64;
        self.pending += count;
    }

    /// The next target's slot, and how many came before it since the last close. Targets are taken
    /// in turn, after any that cancelling has freed.
    #[inline]
    pub fn next_turn(&mut self, population: &Population) -> (usize, usize) {
        let freed =
            std::iter::from_fn(|| self.freed.pop_front()).find_map(|seat| population.find(seat, 0));
        let slot = freed.unwrap_or_else(|| {
            let slot = if self.cursor < population.len() { self.cursor } else { 0 };
            self.cursor = slot + 1;
            slot
        });
        self.bred += 1;
        (slot, self.bred - 1)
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
