//! What every searcher may know of the run: the best point, the user's guess, and the values' size.

use serde::{Deserialize, Serialize};

use super::Kind;
use crate::local::{Point, Precision};
use crate::problem::{Fitness, Gain, quantile};
use crate::search::{Context, Entry, Origin, Outstanding};
use crate::{Space, rng::Rng};

/// The first values show how large the objective's changes are, and to how many digits it is given.
const FIRST_VALUES: usize = 16;
/// Bounds are loose when they are this many times as wide as the guess is large.
const LOOSE: f64 = 10.0;
/// A smaller gain, as a share of the value, is rounding.
const LEAST_GAIN: f64 = 1e-13;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub best: Option<Point>,
    /// The local searcher that found the best point, if one did.
    pub finder: Option<Kind>,
    /// Where a descent has shown that there is nothing more to gain nearby.
    pub settled: Fitness,
    /// Whether Gauss-Newton steps do the work of the other descents.
    pub is_fitting: bool,
    /// The best of the points that came from the user.
    pub guess: Option<Point>,
    values: Vec<f64>,
    /// The most significant digits that one of those has.
    digits: usize,
    /// The populations in a row that have ended without a gain.
    pub fruitless_populations: u32,
    /// The best trial that no local searcher asked for.
    pub population_best: Fitness,
    pub outstanding: Outstanding,
    pub rng: Rng,
}

impl Record {
    pub fn new(seed: u64) -> Self {
        Self {
            best: None,
            finder: None,
            settled: Fitness::FAILED,
            is_fitting: false,
            guess: None,
            values: Vec::new(),
            digits: 0,
            population_best: Fitness::FAILED,
            fruitless_populations: 0,
            outstanding: Outstanding::default(),
            rng: Rng::keyed(seed, u64::MAX - 1),
        }
    }

    pub fn best_fitness(&self) -> Fitness {
        self.best.as_ref().map_or(Fitness::FAILED, |best| best.fitness)
    }

    /// Takes note of a result, and returns its gain over the best, unless that is mere rounding.
    pub fn note(&mut self, cx: &Context, entry: Entry, origin: Origin) -> Gain {
        let Entry { fitness, .. } = entry;
        if fitness.failed() {
            return Gain::None;
        }
        if self.values.len() < FIRST_VALUES && origin.searcher().is_none() {
            self.values.push(fitness.value);
            self.digits = self.digits.max(digits(fitness.value));
        }
        if origin.searcher().is_none() && fitness < self.population_best {
            self.population_best = fitness;
        }
        let is_users = matches!(origin, Origin::Outside);
        if is_users && self.guess.as_ref().is_none_or(|guess| fitness < guess.fitness) {
            self.guess = Some(Point::of(cx, entry));
        }
        let gain = fitness.gain_over(self.best_fitness());
        if gain != Gain::None {
            (self.best, self.finder) = (Some(Point::of(cx, entry)), origin.searcher());
        }
        match gain {
            Gain::Value(gain) if gain <= LEAST_GAIN * fitness.value.abs() => Gain::None,
            Gain::Violation(_) if fitness.violation == 0.0 => Gain::Unmeasured,
            gain => gain,
        }
    }

    /// Whether a descent has settled at the best point, or at one that is as good.
    pub fn is_settled(&self) -> bool {
        let best = self.best_fitness();
        !self.settled.failed()
            && self.settled.value - best.value <= 1e-11 * best.value.abs() + 1e-20 * self.range()
    }

    /// How many trials the caller seems to evaluate at once.
    pub fn workers(&self, cx: &Context) -> usize {
        cx.batch_size.max(self.outstanding.count.saturating_add(1))
    }

    fn range(&self) -> f64 {
        let least = self.values.iter().copied().fold(f64::INFINITY, f64::min);
        quantile(self.values.iter().map(|value| value - least).collect(), 0.5).min(f64::MAX)
    }

    pub fn precision(&self, is_quiet: bool) -> Precision {
        // A guess of round numbers may give a round value, so one value alone says nothing.
        let is_rounded = self.values.len() >= 4 && self.digits <= 12;
        let relative_noise =
            if is_rounded { libm::exp10(0.5 - self.digits.max(1) as f64) } else { 0.0 };
        Precision { range: self.range(), relative_noise, is_quiet }
    }

    /// The length on which an axis is searched near a point: without a guess, the box's width.
    /// With one, the size of the coordinate itself, since bounds are often far looser than that.
    pub fn scale(&self, space: &Space, x: &[f64], j: usize) -> f64 {
        let Some(guess) = &self.guess else { return space.width(j) };
        let axis = &space.axes[j];
        axis.magnitude(guess.x[j]).max(axis.magnitude(x[j])).min(space.width(j))
    }

    /// Those of the continuous axes.
    pub fn scales(&self, space: &Space, x: &[f64]) -> Vec<f64> {
        space.continuous.iter().map(|&j| self.scale(space, x, j)).collect()
    }

    /// Pulls a sample of the box towards the guess. Of all samples, a third end up within the
    /// guess's own scale, a third stay as they are, and the rest lie between.
    pub fn pull_to_guess(&self, space: &Space, rng: &mut Rng, x: &mut [f64]) {
        let Some(guess) = &self.guess else { return };
        let pull = (2.0 - 3.0 * rng.uniform()).min(1.0);
        if pull <= 0.0 {
            return;
        }
        for &j in &space.ordered {
            if space.width(j) < LOOSE * self.scale(space, &guess.x, j) {
                continue;
            }
            let share = libm::pow(self.scale(space, &guess.x, j) / space.width(j), pull);
            let reach = 0.5 * share * space.width(j);
            let (low, high) = (guess.x[j] - reach, guess.x[j] + reach);
            x[j] = rng.between(low.max(space.low[j]), high.min(space.high[j]));
        }
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        self.best.iter().chain(&self.guess).all(|point| space.contains(&point.x))
    }
}

/// The significant digits of the shortest decimal for this value, in single precision if it is one.
fn digits(value: f64) -> usize {
    let single = value as f32;
    let text =
        if f64::from(single) == value { format!("{single:e}") } else { format!("{value:e}") };
    text.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count()
}
