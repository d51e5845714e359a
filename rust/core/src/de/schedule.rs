//! Progress through a number of evaluations, which never runs backwards when that number grows.

use serde::{Deserialize, Serialize};

/// Runs linearly from `progress` at evaluation `start` to 1 at evaluation `end`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Clock {
    pub progress: f64,
    pub start: u64,
    pub end: u64,
}

impl Clock {
    fn new(start: u64, length: u64) -> Self {
        Self { progress: 0.0, start, end: start.saturating_add(length) }
    }

    fn at(&self, used: u64) -> f64 {
        if used >= self.end {
            return 1.0;
        }
        let share = (used - self.start) as f64 / (self.end - self.start) as f64;
        self.progress + (1.0 - self.progress) * share
    }

    fn extend(&mut self, used: u64, evaluations: u64) {
        let end = self.end.saturating_add(evaluations);
        *self = Self { progress: self.at(used), start: used, end };
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Schedule {
    /// The results that this search has taken.
    pub used: u64,
    /// The papers' t: the reading of `whole` at the last close.
    pub t: f64,
    pub whole: Clock,
    pub since_restart: Clock,
}

impl Schedule {
    pub fn new(evaluations: u64) -> Self {
        let clock = Clock::new(0, evaluations);
        Self { used: 0, t: 0.0, whole: clock, since_restart: clock }
    }

    pub fn spend(&mut self, evaluations: usize) {
        self.used += evaluations as u64;
        self.t = self.whole.at(self.used);
    }

    /// From 0 to 1 over the present population's evaluations. Its size follows this.
    pub fn progress(&self) -> f64 {
        self.since_restart.at(self.used)
    }

    /// The evaluations that the present population is paced for.
    pub fn length(&self) -> u64 {
        self.since_restart.end.saturating_sub(self.since_restart.start)
    }

    /// Those of them that are still to come.
    pub fn left(&self) -> u64 {
        self.since_restart.end.saturating_sub(self.used)
    }

    /// The evaluations since the last of them.
    pub fn overrun(&self) -> u64 {
        self.used.saturating_sub(self.since_restart.end)
    }

    pub fn restart(&mut self, evaluations: u64) {
        self.since_restart = Clock::new(self.used, evaluations);
    }

    pub fn extend(&mut self, evaluations: u64) {
        self.whole.extend(self.used, evaluations);
        self.since_restart.extend(self.used, evaluations);
    }

    pub fn is_consistent(&self) -> bool {
        let unit = 0.0..=1.0;
        let clocks = [self.whole, self.since_restart];
        unit.contains(&self.t)
            && self.used <= 1 << 62
            && clocks.iter().all(|clock| unit.contains(&clock.progress) && clock.start <= self.used)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_extension_slows_progress_and_never_turns_it_back() {
        let mut schedule = Schedule::new(100);
        schedule.spend(50);
        schedule.extend(50);
        assert_eq!(schedule.progress(), 0.5);
        schedule.spend(50);
        assert_eq!((schedule.t, schedule.progress()), (0.75, 0.75));
        schedule.restart(50);
        schedule.spend(25);
        assert_eq!((schedule.t, schedule.progress()), (0.875, 0.5));
    }
}
