//! Populations that start from the whole box tend to end in its widest basin. Once one has found
//! nothing new, small ones that each start in a part of the box get as many evaluations as it took.

use serde::{Deserialize, Serialize};

use crate::{Space, rng::Rng, search::Context};

/// A scout's first members span this share of each axis.
const REACH: f64 = 0.2;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Scouts {
    /// The point that the present population started around, if it is a scout.
    centre: Option<Vec<f64>>,
    /// The evaluations that had been used when the present population began.
    began: u64,
    /// The evaluations that scouts are still owed.
    owed: u64,
}

impl Scouts {
    pub fn is_out(&self) -> bool {
        self.centre.is_some()
    }

    /// A population has ended. Decides whether the next is a scout.
    pub fn plan(&mut self, cx: &Context, was_fruitless: bool, rng: &mut Rng) {
        let spent = cx.used.saturating_sub(std::mem::replace(&mut self.began, cx.used));
        if self.is_out() {
            self.owed = self.owed.saturating_sub(spent);
        } else if was_fruitless {
            self.owed = spent;
        }
        self.centre = (self.owed > 0).then(|| {
            let mut centre = vec![0.0; cx.space.dimension()];
            cx.space.sample(rng, &mut centre);
            centre
        });
    }

    /// Moves a sample of the whole box into the scout's part of it.
    pub fn confine(&self, space: &Space, x: &mut [f64]) {
        let Some(centre) = &self.centre else { return };
        for &j in &space.ordered {
            x[j] = (centre[j] + REACH * (x[j] - centre[j])).clamp(space.low[j], space.high[j]);
        }
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        self.centre.as_ref().is_none_or(|centre| space.contains(centre))
    }
}
