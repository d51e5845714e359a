//! Progress through the budget, which never runs backwards when the budget grows.

use serde::{Deserialize, Serialize};

/// Runs linearly from `progress` at evaluation `start` to 1 at evaluation `end`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Clock {
    progress: f64,
    start: u64,
    end: u64,
}

impl Clock {
    pub fn new(start: u64, end: u64) -> Self {
        Self { progress: 0.0, start, end }
    }

    pub fn at(&self, used: u64) -> f64 {
        if used >= self.end {
            return 1.0;
        }
        let share = (used - self.start) as f64 / (self.end - self.start) as f64;
        self.progress + (1.0 - self.progress) * share
    }

    pub fn extend(&mut self, used: u64, evaluations: u64) {
        *self = Self { progress: self.at(used), start: used, end: self.end + evaluations };
    }
}
