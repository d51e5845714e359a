//! Trials around one point that are asked together, and whose results may come in any order.

use serde::{Deserialize, Serialize};

use super::Point;
use crate::problem::{Fitness, Space};
use crate::search::{Context, Trial};

/// The axes on which a point differs from the base, with its coordinates there.
pub(crate) type Shift = Vec<(usize, f64)>;

/// A result. The optimizer may have moved the trial, to keep a rule or to avoid a repeat.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub shift: Shift,
    pub fitness: Fitness,
    pub limits: Vec<f64>,
    pub residuals: Vec<f64>,
}

impl Reply {
    pub fn point(&self, base: &[f64]) -> Point {
        let mut x = base.to_vec();
        self.shift.iter().for_each(|&(j, coordinate)| x[j] = coordinate);
        Point {
            x,
            fitness: self.fitness,
            limits: self.limits.clone(),
            residuals: self.residuals.clone(),
        }
    }

    pub fn fits(&self, space: &Space) -> bool {
        fits(&self.shift, space)
    }
}

fn fits(shift: &Shift, space: &Space) -> bool {
    shift.iter().all(|&(j, x)| j < space.dimension() && (space.low[j]..=space.high[j]).contains(&x))
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Round {
    requests: Vec<Shift>,
    /// The trials of the first requests.
    ids: Vec<u64>,
    /// With the number of each one's request.
    replies: Vec<(usize, Reply)>,
}

impl Round {
    pub fn new(requests: Vec<Shift>) -> Self {
        Self { requests, ..Self::default() }
    }

    pub fn unasked(&self) -> usize {
        self.requests.len() - self.ids.len()
    }

    pub fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn has_begun(&self) -> bool {
        !self.ids.is_empty()
    }

    /// An unasked request.
    pub fn upcoming(&self, position: usize) -> &Shift {
        &self.requests[self.ids.len() + position]
    }

    /// Writes the point of an unasked request.
    pub fn write(&self, base: &[f64], position: usize, out: &mut [f64]) {
        out.copy_from_slice(base);
        self.upcoming(position).iter().for_each(|&(j, x)| out[j] = x);
    }

    pub fn commit(&mut self, id: u64) {
        self.ids.push(id);
    }

    /// Keeps the result, if the trial is one of its own.
    pub fn observe(&mut self, cx: &Context, base: &[f64], trial: &Trial) {
        let Ok(number) = self.ids.binary_search(&trial.id) else { return };
        let coordinates = cx.rows[trial.entry.row].iter().copied().enumerate();
        let shift = coordinates.filter(|&(j, x)| x != base[j]).collect();
        let Point { fitness, limits, residuals, .. } = Point::of(cx, trial.entry);
        self.replies.push((number, Reply { shift, fitness, limits, residuals }));
    }

    /// A cancelled trial counts as one that failed.
    pub fn cancel(&mut self, id: u64) {
        let Ok(number) = self.ids.binary_search(&id) else { return };
        let shift = self.requests[number].clone();
        let (limits, residuals) = Default::default();
        self.replies.push((number, Reply { shift, fitness: Fitness::FAILED, limits, residuals }));
    }

    /// The replies in the order of the requests, once they are all there.
    pub fn finish(&mut self) -> Option<Vec<Reply>> {
        if self.requests.is_empty() || self.replies.len() < self.requests.len() {
            return None;
        }
        let mut replies = std::mem::take(self).replies;
        replies.sort_by_key(|(number, _)| *number);
        Some(replies.into_iter().map(|(_, reply)| reply).collect())
    }

    /// The same as `is_consistent`, where there may be no base yet.
    pub fn is_consistent_around(&self, base: Option<&Point>, space: &Space) -> bool {
        base.map_or(self.is_empty(), |base| space.contains(&base.x)) && self.is_consistent(space)
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        self.ids.len() <= self.requests.len()
            && self.requests.iter().all(|shift| fits(shift, space))
            && self.replies.iter().all(|(_, reply)| reply.fits(space))
    }
}
