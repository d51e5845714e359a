//! The trials that are next in line, and whose they are.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::rng::Rng;
use crate::search::Origin;

/// A round of samples has at most this many different pairs. A longer one repeats them.
const MAX_PAIRS: u64 = 80;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Order {
    pub x: Vec<f64>,
    pub origin: Origin,
    pub times: u64,
}

/// A smoother's round of samples. They come in opposite pairs, which cancels the function's even
/// part out of the slope, and a quarter of the pairs are repeats, which measure the noise.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Samples {
    pub key: u64,
    pub size: u64,
    pub handed: u64,
}

impl Samples {
    /// The stream and the sign of the sample at this position. Those past its size are all new.
    pub fn draw(&self, position: u64, dimension: usize) -> (Rng, f64) {
        let (index, pairs) = (self.handed.wrapping_add(position), self.size.div_ceil(2));
        let different = (pairs - pairs / 4).min(MAX_PAIRS.max(2 * dimension as u64));
        let pair = if index / 2 < pairs { index / 2 % different } else { index / 2 };
        (Rng::keyed(self.key, pair), if index % 2 == 0 { 1.0 } else { -1.0 })
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Agenda {
    /// Given points, which go first.
    pub orders: VecDeque<Order>,
    /// What follows them, or else the portfolio does.
    pub samples: Option<Samples>,
}

impl Agenda {
    pub fn ordered(&self) -> u64 {
        self.orders.iter().fold(0, |sum, order| sum.saturating_add(order.times))
    }

    /// The order at this position, or else the position among the trials that follow the orders.
    pub fn find(&self, mut position: u64) -> Result<&Order, u64> {
        for order in &self.orders {
            match position.checked_sub(order.times) {
                Some(rest) => position = rest,
                None => return Ok(order),
            }
        }
        Err(position)
    }

    /// The first of the ordered trials has been handed out.
    pub fn take_order(&mut self) {
        match self.orders.front_mut() {
            Some(order) if order.times > 1 => order.times -= 1,
            _ => drop(self.orders.pop_front()),
        }
    }
}
