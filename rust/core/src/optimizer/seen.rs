//! Remembers every point, so that none is asked twice.

use std::collections::BTreeSet;

use crate::Space;
use crate::rng::{Rng, mix};

/// Steps of a walk from a repeated point, and then samples from anywhere, before enumeration.
const TRIES: usize = 32;

#[derive(Debug, Clone)]
pub(crate) struct Seen {
    /// Each point's number in a space that can be counted, else its hash.
    pub keys: BTreeSet<u64>,
    /// Points that were added after they were asked. Cancelling their trial doesn't free them.
    pub added: BTreeSet<u64>,
    pub size: Option<u64>,
    /// Every point with a lower number has been seen.
    pub cursor: u64,
}

/// Of a point in the user's units.
pub(super) fn hash(point: &[f64]) -> u64 {
    point.iter().fold(0, |key, x| mix(key ^ (x + 0.0).to_bits()).wrapping_add(1))
}

impl Seen {
    pub fn new(space: &Space) -> Self {
        Self {
            keys: BTreeSet::new(),
            added: BTreeSet::new(),
            size: space.size().filter(|&size| size < u64::MAX),
            cursor: 0,
        }
    }

    /// Whether one that was read from bytes counts this space.
    pub fn is_consistent(&self, space: &Space) -> bool {
        let last = self.keys.last().copied().unwrap_or(0).max(self.cursor);
        self.size == Self::new(space).size && self.size.is_none_or(|size| last < size)
    }

    pub fn unvisited(&self) -> u64 {
        self.size.map_or(u64::MAX, |size| size.saturating_sub(self.keys.len() as u64))
    }

    fn key(&self, space: &Space, point: &[f64]) -> u64 {
        space.axes.iter().zip(point).fold(0, |key, (axis, &x)| match self.size.and(axis.levels()) {
            Some(levels) => key * levels + axis.level(x),
            None => mix(key ^ (axis.decode(x) + 0.0).to_bits()).wrapping_add(1),
        })
    }

    /// Whether the point was new.
    pub fn insert(&mut self, space: &Space, point: &[f64]) -> bool {
        self.keys.insert(self.key(space, point))
    }

    /// Records a point that was evaluated elsewhere.
    pub fn add(&mut self, space: &Space, point: &[f64]) {
        if !self.insert(space, point) {
            self.added.insert(self.key(space, point));
        }
    }

    pub fn remove(&mut self, space: &Space, point: &[f64]) {
        let key = self.key(space, point);
        if !self.added.contains(&key) {
            self.keys.remove(&key);
            self.cursor = self.cursor.min(key);
        }
    }

    /// Records the point, after moving it if it was seen before: nearby if that can be done.
    pub fn claim(&mut self, space: &Space, point: &mut [f64], rng: &mut Rng) {
        for attempt in 0..2 * TRIES {
            if self.insert(space, point) || space.free.is_empty() {
                return;
            }
            if attempt < TRIES {
                let j = rng.pick(&space.free);
                point[j] =
                    space.axes[j].neighbour(point[j], rng).clamp(space.low[j], space.high[j]);
            } else {
                space.sample(rng, point);
            }
        }
        let Some(size) = self.size else { return };
        if let Some(mut number) = (self.cursor..size).find(|&number| self.keys.insert(number)) {
            self.cursor = number;
            for (axis, x) in space.axes.iter().zip(point).rev() {
                let levels = axis.levels().unwrap_or(1);
                *x = axis.at_level(number % levels);
                number /= levels;
            }
        }
    }
}
