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

    /// Whether one that was read from bytes can draw. A centre out of range might never give a
    /// positive F.
    pub fn is_consistent(&self) -> bool {
        let unit = |v: &f64| (0.0..=1.0 + 1e-9).contains(v);
        let centres = |c: &Centres| [c.f, c.cr, c.c].iter().all(unit);
        match self {
            Self::Fixed { f, cr } => [0.5 * f.0, 0.5 * f.1, *cr].iter().all(unit),
            Self::Jade(own) => centres(own),
            Self::Piecewise(Piecewise { centres: own, gathered: sums, .. }) => {
                centres(own)
                    && (sums.is_empty() || [sums.lehmer_f(), sums.mean_cr()].iter().all(unit))
                    && [sums.f, sums.f_squared, sums.cr, sums.weight].iter().all(|sum| *sum >= 0.0)
            }
            Self::Memory(Memory { slots, next, .. }) => {
                *next < slots.len() && slots.iter().all(|(f, cr)| unit(f) && cr.iter().all(unit))
            }
            Self::SuccessRate(SuccessRate { f, cr, next }) => {
                *next < cr.len() && unit(f) && cr.iter().all(unit)
            }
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
pub(crate) struct Sums {
    pub weight: f64,
    pub f: f64,
    pub f_squared: f64,
    pub cr: f64,
    pub cr_squared: f64,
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
