//! Success-history control: a ring of centres, one of which each generation rewrites.

use serde::{Deserialize, Serialize};

use super::{Success, Sums, cauchy_f, normal_unit};
use crate::rng::Rng;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Flavour {
    /// The arithmetic mean for CR.
    Shade,
    /// The Lehmer mean for CR. A slot whose successful CRs were all 0 stays at 0.
    Lshade,
    /// As L-SHADE, but a slot is averaged with its old value, the last slot is fixed, and early
    /// draws are limited.
    Jso,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Memory {
    pub flavour: Flavour,
    /// The centres of F and CR. `None` gives CR = 0 for good.
    pub slots: Vec<(f64, Option<f64>)>,
    pub next: usize,
}

impl Memory {
    pub fn new(flavour: Flavour, size: usize) -> Self {
        if flavour != Flavour::Jso {
            return Self::starting_at(flavour, size, 0.5, 0.5);
        }
        let mut memory = Self::starting_at(flavour, size, 0.3, 0.8);
        memory.slots[size - 1] = (0.9, Some(0.9));
        memory
    }

    pub fn starting_at(flavour: Flavour, size: usize, f: f64, cr: f64) -> Self {
        Self { flavour, slots: vec![(f, Some(cr)); size], next: 0 }
    }

    #[inline(always)]
    pub(super) fn draw(&self, t: f64, rng: &mut Rng) -> (f64, f64) {
        let (f, cr) = rng.pick(&self.slots);
        let (f, cr) = (cauchy_f(f, 0.1, rng), cr.map_or(0.0, |cr| normal_unit(cr, 0.1, rng)));
        match self.flavour {
            Flavour::Jso if t < 0.25 => (f.min(0.7), cr.max(0.7)),
            Flavour::Jso if t < 0.5 => (f.min(0.7), cr.max(0.6)),
            Flavour::Jso if t < 0.6 => (f.min(0.7), cr),
            _ => (f, cr),
        }
    }

    pub(super) fn update(&mut self, successes: &[Success]) {
        let sums = Sums::weighted(successes);
        let rewritable = self.slots.len() - usize::from(self.flavour == Flavour::Jso);
        if sums.is_empty() || rewritable == 0 {
            return;
        }
        let (f, cr) = self.slots[self.next];
        self.slots[self.next] = match self.flavour {
            Flavour::Shade => (sums.lehmer_f(), Some(sums.mean_cr())),
            Flavour::Lshade => (sums.lehmer_f(), cr.and(sums.lehmer_cr())),
            Flavour::Jso => (
                0.5 * (f + sums.lehmer_f()),
                cr.zip(sums.lehmer_cr()).map(|(old, new)| 0.5 * (old + new)),
            ),
        };
        self.next = (self.next + 1) % rewritable;
    }
}

/// L-SRTDE: F follows the last generation's success rate, and CR a memory.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SuccessRate {
    pub f: f64,
    pub cr: Vec<f64>,
    pub next: usize,
}

impl SuccessRate {
    pub const FIRST_RATE: f64 = 0.5;

    pub fn new(size: usize) -> Self {
        Self { f: Self::centre(Self::FIRST_RATE), cr: vec![1.0; size], next: 0 }
    }

    fn centre(rate: f64) -> f64 {
        0.4 + 0.25 * libm::tanh(5.0 * rate)
    }

    #[inline]
    pub(super) fn draw(&self, rng: &mut Rng) -> (f64, f64) {
        (normal_unit(self.f, 0.02, rng), normal_unit(rng.pick(&self.cr), 0.05, rng))
    }

    pub(super) fn update(&mut self, successes: &[Success], trials: usize) {
        self.f = Self::centre(successes.len() as f64 / trials.max(1) as f64);
        if let Some(mean) = Sums::weighted(successes).lehmer_cr() {
            self.cr[self.next] = 0.5 * (self.cr[self.next] + mean);
            self.next = (self.next + 1) % self.cr.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_flavour_takes_its_own_means() {
        let successes =
            [(0.2, 0.4, 1.0), (0.8, 1.0, 0.5)].map(|(f, cr, weight)| Success { f, cr, weight });
        // Lehmer F: 0.36 / 0.6. Mean CR: 0.9 / 1.5. Lehmer CR: 0.66 / 0.9.
        for (flavour, f, cr) in [
            (Flavour::Shade, 0.6, 0.6),
            (Flavour::Lshade, 0.6, 0.66 / 0.9),
            (Flavour::Jso, 0.45, 0.4 + 0.33 / 0.9),
        ] {
            let mut memory = Memory::new(flavour, 3);
            memory.update(&successes);
            let slot = memory.slots[0];
            assert!((slot.0 - f).abs() + (slot.1.unwrap() - cr).abs() < 1e-12, "{flavour:?}");
        }
    }

    #[test]
    fn an_lshade_slot_that_saw_only_zeros_stays_at_zero() {
        let mut memory = Memory::new(Flavour::Lshade, 1);
        for cr in [0.0, 0.9] {
            memory.update(&[Success { f: 0.5, cr, weight: 1.0 }]);
            assert_eq!(memory.draw(0.0, &mut Rng::keyed(0, 0)).1, 0.0);
        }
    }
}
