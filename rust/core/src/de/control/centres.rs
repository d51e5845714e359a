//! One pair of centres that follows the successes: JADE, and MIDE's piecewise form of it.

use serde::{Deserialize, Serialize};

use super::{Success, Sums, cauchy_f, normal_unit};
use crate::rng::Rng;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Centres {
    pub f: f64,
    pub cr: f64,
    pub c: f64,
}

impl Centres {
    pub fn new(c: f64) -> Self {
        Self { f: 0.5, cr: 0.5, c }
    }

    #[inline]
    pub(super) fn draw(&self, scale: f64, rng: &mut Rng) -> (f64, f64) {
        (cauchy_f(self.f, scale, rng), normal_unit(self.cr, scale, rng))
    }

    pub(super) fn follow(&mut self, sums: &Sums) {
        if !sums.is_empty() {
            self.f += self.c * (sums.lehmer_f() - self.f);
            self.cr += self.c * (sums.mean_cr() - self.cr);
        }
    }
}

/// MIDE, equations 11 to 15: successes gather over a piece of `length` generations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Piecewise {
    pub centres: Centres,
    pub length: u64,
    pub gathered: Sums,
}

impl Piecewise {
    pub fn new(c: f64, length: usize) -> Self {
        Self { centres: Centres::new(c), length: length as u64, gathered: Sums::default() }
    }

    #[inline]
    pub(super) fn draw(&self, rng: &mut Rng) -> (f64, f64) {
        self.centres.draw(if self.gathered.is_empty() { 0.5 } else { 0.1 }, rng)
    }

    pub(super) fn update(&mut self, successes: &[Success], generation: u64) {
        successes.iter().for_each(|success| self.gathered.add(success, 1.0));
        if generation.is_multiple_of(self.length) {
            self.gathered = Sums::default();
        } else if self.gathered.is_empty() {
            (self.centres.f, self.centres.cr) = (1.0 - self.centres.f, 1.0 - self.centres.cr);
        } else {
            self.centres.follow(&self.gathered);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_gathers_successes_and_flips_its_centres_without_them() {
        let mut control = Piecewise::new(0.1, 3);
        let successes = [(0.2, 0.4), (0.6, 1.0)].map(|(f, cr)| Success { f, cr, weight: 0.3 });
        // Lehmer mean of F: 0.4 / 0.8 = 0.5. Mean of CR: 0.7.
        let steps = [(&successes[..], 0.52), (&[], 0.538), (&[], 0.538), (&[], 0.462)];
        for (generation, (successes, cr)) in (1..).zip(steps) {
            control.update(successes, generation);
            assert!((control.centres.f - 0.5).abs() + (control.centres.cr - cr).abs() < 1e-12);
        }
    }
}
