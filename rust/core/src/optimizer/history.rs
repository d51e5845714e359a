//! One row of figures per generation, thinned so that it stays bounded.

use serde::{Deserialize, Serialize};

use crate::fitness::Gain;
use crate::search::{Search, Trial};

const COLUMNS: [&str; 8] =
    ["generation", "evaluations", "best", "size", "diversity", "success_rate", "mean_f", "mean_cr"];
const MAX_ROWS: usize = 1024;
/// Diversity is estimated from about this many members, so that it costs next to nothing.
const SAMPLE: usize = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct History {
    /// Stored with the cells, so that a version with other columns can tell what these are.
    names: Vec<String>,
    /// Row-major: every `stride`th generation, and the latest.
    cells: Vec<f64>,
    stride: u64,
    /// The generations closed.
    pub generations: u64,
}

impl History {
    pub fn new(strategies: &[String]) -> Self {
        let each = |prefix| strategies.iter().map(move |name| format!("{prefix}:{name}"));
        let names =
            COLUMNS.map(String::from).into_iter().chain(each("use")).chain(each("probability"));
        Self { names: names.collect(), cells: Vec::new(), stride: 1, generations: 0 }
    }

    /// Whether it has whole rows of the columns that `record` writes for these strategies.
    pub fn fits(&self, strategies: &[String]) -> bool {
        self.names == Self::new(strategies).names && self.cells.len().is_multiple_of(self.width())
    }

    fn width(&self) -> usize {
        self.names.len()
    }

    pub fn record(&mut self, search: &Search, trials: &[Trial], best: f64, probabilities: &[f64]) {
        let width = self.width();
        if self.generations > 0 && !(self.generations - 1).is_multiple_of(self.stride) {
            self.cells.truncate(self.cells.len() - width);
        }
        if self.cells.len() >= MAX_ROWS * width {
            self.cells = self.cells.chunks(width).step_by(2).flatten().copied().collect();
            self.stride *= 2;
        }

        let (mut bred, mut successes, mut f, mut cr) = (0, 0, 0.0, 0.0);
        let mut uses = vec![0_u32; probabilities.len()];
        for trial in trials {
            if let Some(birth) = &trial.birth {
                (bred, f, cr) = (bred + 1, f + birth.f, cr + birth.cr);
                successes += u32::from(trial.gain != Gain::None);
                uses[birth.strategy as usize] += 1;
            }
        }
        let bred = f64::from(bred.max(1));
        let (used, size) = (search.used as f64, search.population.len() as f64);
        self.cells.extend([self.generations as f64, used, best, size, diversity(search)]);
        self.cells.extend([f64::from(successes) / bred, f / bred, cr / bred]);
        self.cells.extend(uses.iter().map(|&count| f64::from(count) / bred));
        self.cells.extend(probabilities);
        self.generations += 1;
    }

    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let column = |index| self.cells.iter().skip(index).step_by(self.width()).copied().collect();
        self.names.iter().enumerate().map(|(index, name)| (name.clone(), column(index))).collect()
    }
}

/// The mean absolute distance from the centroid, as a share of each variable's range.
fn diversity(search: &Search) -> f64 {
    let (members, space) = (&search.population.members, &search.space);
    let sample = || {
        let spaced = members.iter().step_by(members.len().div_ceil(SAMPLE).max(1));
        spaced.map(|member| &search.rows[member.entry.row])
    };
    let count = sample().len().max(1) as f64;
    let mut sums = vec![0.0; 2 * space.dimension()];
    let (centroid, distance) = sums.split_at_mut(space.dimension());
    sample().for_each(|x| centroid.iter_mut().zip(x).for_each(|(sum, x)| *sum += x));
    centroid.iter_mut().for_each(|sum| *sum /= count);
    for x in sample() {
        distance.iter_mut().zip(x).zip(&*centroid).for_each(|((sum, x), c)| *sum += (x - c).abs());
    }
    let share = |&j: &usize| distance[j] / (space.high[j] - space.low[j]).max(f64::MIN_POSITIVE);
    space.free.iter().map(share).fold(0.0, |sum, share| sum + share)
        / (count * space.free.len().max(1) as f64)
}
