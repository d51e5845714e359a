//! Where F and CR come from.

mod centres;
mod memory;

use serde::{Deserialize, Serialize};

use crate::rng::Rng;
pub(crate) use centres::{Centres, Piecewise};
pub(crate) use memory::{Flavour, Memory, SuccessRate};

/// The F and CR of a trial that strictly improved on its parent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Success {
    pub f: f64,
    pub cr: f64,
    /// Its improvement, over the generation's largest.
    pub weight: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Control {
    /// F is uniform between the two values.
    Fixed {
        f: (f64, f64),
        cr: f64,
    },
    Jade(Centres),
    Memory(Memory),
    Piecewise(Piecewise),
    SuccessRate(SuccessRate),
}

impl Control {
    /// F and CR for one trial, at progress `t`.
    #[inline(always)]
    pub fn draw(&self, t: f64, rng: &mut Rng) -> (f64, f64) {
        match self {
            Self::Fixed { f, cr } => (rng.between(f.0, f.1), *cr),
            Self::Jade(centres) => centres.draw(0.1, rng),
            Self::Memory(memory) => memory.draw(t, rng),
            Self::Piecewise(piecewise) => piecewise.draw(rng),
            Self::SuccessRate(control) => control.draw(rng),
        }
    }

    /// Learns from generation number `generation`, which had `trials` trials.
    pub fn update(&mut self, successes: &[Success], trials: usize, generation: u64) {
        match self {
            Self::Fixed { .. } => {}
            Self::Jade(centres) => centres.follow(&Sums::unweighted(successes)),
            Self::Memory(memory) => memory.update(successes),
            Self::Piecewise(piecewise) => piecewise.update(successes, generation),
            Self::SuccessRate(control) => control.update(successes, trials),
        }
    }
}

/// Cauchy, drawn again while it is not positive, and cut at 1.
#[inline]
fn cauchy_f(location: f64, scale: f64, rng: &mut Rng) -> f64 {
    loop {
        let f = location + scale * rng.cauchy();
        if f > 0.0 {
            return f.min(1.0);
        }
    }
}

#[inline]
fn normal_unit(mean: f64, deviation: f64, rng: &mut Rng) -> f64 {
    (mean + deviation * rng.normal()).clamp(0.0, 1.0)
}

/// What the arithmetic and Lehmer means of a set of successes need.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Sums {
    weight: f64,
    f: f64,
    f_squared: f64,
    cr: f64,
    cr_squared: f64,
}

impl Sums {
    fn add(&mut self, &Success { f, cr, .. }: &Success, weight: f64) {
        self.weight += weight;
        self.f += weight * f;
        self.f_squared += weight * f * f;
        self.cr += weight * cr;
        self.cr_squared += weight * cr * cr;
    }

    fn weighted(successes: &[Success]) -> Self {
        let mut sums = Self::default();
        successes.iter().for_each(|success| sums.add(success, success.weight));
        sums
    }

    fn unweighted(successes: &[Success]) -> Self {
        let mut sums = Self::default();
        successes.iter().for_each(|success| sums.add(success, 1.0));
        sums
    }

    fn is_empty(&self) -> bool {
        self.f == 0.0
    }

    fn lehmer_f(&self) -> f64 {
        self.f_squared / self.f
    }

    /// `None` if every CR was 0.
    fn lehmer_cr(&self) -> Option<f64> {
        (self.cr > 0.0).then(|| self.cr_squared / self.cr)
    }

    fn mean_cr(&self) -> f64 {
        self.cr / self.weight
    }
}
