//! One variable as the search sees it: a continuous interval, and the map to the user's values.
//!
//! A stepped variable keeps its fraction inside the search, and is rounded only when asked. That
//! keeps differences between members alive after their rounded values have met.

use super::Domain;
use crate::{Result, rng::Rng};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Scale {
    Plain,
    Log,
    /// Bounds so wide that sums or squares of coordinates would overflow.
    Huge,
}

const HUGE: f64 = 1e100;
const SHRINK: f64 = f64::from_bits((1023 - 700) << 52);

/// The values (origin + k step) / unit. With a unit of 10, the third step of 0.1 is exactly 0.3.
#[derive(Debug, Clone, Copy)]
struct Grid {
    origin: f64,
    step: f64,
    unit: f64,
    last: f64,
}

impl Grid {
    fn new(low: f64, high: f64, step: f64) -> Self {
        let whole = |v: f64, unit: f64| (v * unit).round() / unit == v;
        let unit = std::iter::successors(Some(1.0), |unit| Some(unit * 10.0))
            .take(23)
            .take_while(|unit| low.abs().max(high.abs()) * unit < 9e15)
            .find(|&unit| whole(low, unit) && whole(step, unit));
        let last = ((high - low) / step).round();
        let grid = match unit {
            Some(unit) => {
                Self { origin: (low * unit).round(), step: (step * unit).round(), unit, last }
            }
            None => Self { origin: low, step, unit: 1.0, last },
        };
        // The last value may pass `high` by rounding, which whole numbers don't have.
        let rounding = (4.0 * f64::EPSILON * low.abs().max(high.abs())).max(1e-9 * step);
        let slack = if unit == Some(1.0) && whole(high, 1.0) { 0.0 } else { rounding };
        Self { last: last - f64::from(grid.value(last) - high > slack.min(0.25 * step)), ..grid }
    }

    fn level(&self, value: f64) -> f64 {
        ((value * self.unit - self.origin) / self.step).round().clamp(0.0, self.last)
    }

    fn value(&self, level: f64) -> f64 {
        (self.origin + level * self.step) / self.unit
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Axis {
    low: f64,
    high: f64,
    scale: Scale,
    grid: Option<Grid>,
    pub unordered: bool,
}

impl Axis {
    pub fn new(domain: &Domain) -> Self {
        let (low, high, log, step) = domain.numeric();
        let scale = if log {
            Scale::Log
        } else if low.abs().max(high.abs()) > HUGE {
            Scale::Huge
        } else {
            Scale::Plain
        };
        Self {
            low,
            high,
            scale,
            grid: step.map(|step| Grid::new(low, high, step)),
            unordered: matches!(domain, Domain::Categorical { ordered: false, .. }),
        }
    }

    pub fn is_identity(&self) -> bool {
        self.scale == Scale::Plain && self.grid.is_none()
    }

    pub fn is_stepped(&self) -> bool {
        self.grid.is_some()
    }

    /// How many values it has, unless it is continuous.
    pub fn levels(&self) -> Option<u64> {
        self.grid.map(|grid| grid.last as u64 + 1).or((self.low == self.high).then_some(1))
    }

    /// The search's bounds. The end values of a grid get half a step more, and so their full share.
    pub fn interval(&self) -> (f64, f64) {
        let (low, high) = match self.grid {
            Some(grid) if grid.last > 0.0 => (grid.value(-0.5), grid.value(grid.last + 0.5)),
            Some(_) => (self.low, self.low),
            None => (self.low, self.high),
        };
        let low = if self.scale == Scale::Log { low.max(0.5 * self.low) } else { low };
        (self.encode(low), self.encode(high))
    }

    pub fn encode(&self, value: f64) -> f64 {
        match self.scale {
            Scale::Plain => value,
            Scale::Log => libm::log(value),
            Scale::Huge => value * SHRINK,
        }
    }

    pub fn decode(&self, coordinate: f64) -> f64 {
        let value = match self.scale {
            Scale::Plain => coordinate,
            Scale::Log => libm::exp(coordinate),
            Scale::Huge => coordinate / SHRINK,
        };
        self.grid.map_or(value, |grid| grid.value(grid.level(value))).clamp(self.low, self.high)
    }

    /// A value of the user's, put exactly on the grid if it is off by rounding alone.
    pub fn accept(&self, value: f64) -> Result<f64> {
        let (low, high) = (self.low, self.high);
        ensure!(
            (low..=high).contains(&value),
            "{value:?} is outside its bounds ({low:?}, {high:?})"
        );
        let Some(grid) = self.grid else { return Ok(value) };
        let nearest = grid.value(grid.level(value)).min(high);
        ensure!(
            (value - nearest).abs() <= 1e-6 * grid.step / grid.unit,
            "{value:?} is not one of its values; the nearest is {nearest:?}"
        );
        Ok(nearest)
    }

    /// The coordinate of the value that would be asked.
    #[inline]
    pub fn snap(&self, coordinate: f64) -> f64 {
        if self.is_stepped() { self.encode(self.decode(coordinate)) } else { coordinate }
    }

    /// The length that a coordinate's own size suggests, for a change that is neither tiny nor wild.
    pub fn magnitude(&self, coordinate: f64) -> f64 {
        let size = match self.scale {
            Scale::Log => 2.0,
            _ if coordinate.is_normal() => coordinate.abs(),
            _ => self.encode(1.0),
        };
        match self.grid {
            Some(grid) if self.scale != Scale::Log => {
                size.max(4.0 * self.encode(grid.step / grid.unit))
            }
            _ => size,
        }
    }

    pub fn level(&self, coordinate: f64) -> u64 {
        self.grid.map_or(0, |grid| grid.level(self.decode(coordinate)) as u64)
    }

    pub fn at_level(&self, level: u64) -> f64 {
        self.encode(self.grid.map_or(self.low, |grid| grid.value(level as f64)))
    }

    /// Another value close to this one: the next step, or any other category.
    pub fn neighbour(&self, coordinate: f64, rng: &mut Rng) -> f64 {
        let Some(levels) = self.levels() else {
            let (low, high) = self.interval();
            return coordinate + (rng.between(low, high) - coordinate) * 0.01;
        };
        let level = self.level(coordinate);
        self.at_level(if self.unordered {
            (level + 1 + rng.below(levels as usize - 1) as u64) % levels
        } else if level == 0 || (level + 1 < levels && rng.below(2) == 0) {
            (level + 1).min(levels - 1)
        } else {
            level - 1
        })
    }
}
