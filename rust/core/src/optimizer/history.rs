//! One row of figures per generation, thinned so that it stays bounded.

use crate::de::Member;
use crate::problem::Gain;
use crate::search::{Context, Search, Trial};

const COLUMNS: [&str; 8] =
    ["generation", "evaluations", "best", "size", "diversity", "success_rate", "mean_f", "mean_cr"];
const MAX_ROWS: usize = 1024;
/// Diversity is estimated from about this many members, so that it costs next to nothing.
const SAMPLE: usize = 16;

#[derive(Debug, Clone)]
pub(crate) struct History {
    /// Stored with the cells, so that a version with other columns can tell what these are.
    pub names: Vec<String>,
    /// Row-major: every `stride`th generation, and the latest.
    pub cells: Vec<f64>,
    pub stride: u64,
    /// The generations closed.
    pub generations: u64,
}

impl History {
    pub fn new(strategies: &[String], has_front: bool) -> Self {
        let each = |prefix| strategies.iter().map(move |name| format!("{prefix}:{name}"));
        let names =
            COLUMNS.map(String::from).into_iter().chain(each("use")).chain(each("probability"));
        let names = names.chain(has_front.then(|| "hypervolume".into()));
        Self { names: names.collect(), cells: Vec::new(), stride: 1, generations: 0 }
    }

    /// A stored history with the columns that `record` writes for these strategies. One that is new
    /// since then was never used. `None` if a stored column would be lost.
    pub fn widened(self, strategies: &[String], has_front: bool) -> Option<Self> {
        let names = Self::new(strategies, has_front).names;
        let is_whole = self.cells.len().is_multiple_of(self.width())
            && self.cells.is_empty() == (self.generations == 0)
            && self.stride <= self.generations.max(1);
        if !is_whole || !self.names.iter().all(|name| names.contains(name)) {
            return None;
        }
        let sources: Vec<_> =
            names.iter().map(|name| self.names.iter().position(|old| old == name)).collect();
        let rows = self.cells.chunks(self.width().max(1));
        let cells =
            rows.flat_map(|row| sources.iter().map(|source| source.map_or(0.0, |j| row[j])));
        Some(Self { cells: cells.collect(), names, ..self })
    }

    fn width(&self) -> usize {
        self.names.len()
    }

    pub fn record(
        &mut self,
        cx: &Context,
        search: &dyn Search,
        trials: &[Trial],
        best: f64,
        hypervolume: Option<f64>,
    ) {
        let width = self.width();
        if self.generations > 0 && !(self.generations - 1).is_multiple_of(self.stride) {
            self.cells.truncate(self.cells.len() - width);
        }
        if self.cells.len() >= MAX_ROWS * width {
            self.cells = self.cells.chunks(width).step_by(2).flatten().copied().collect();
            self.stride *= 2;
        }

        let probabilities = search.probabilities();
        let (mut bred, mut successes, mut f, mut cr) = (0, 0, 0.0, 0.0);
        for trial in trials {
            if let Some(breeding) = trial.origin.breeding() {
                (bred, f, cr) = (bred + 1, f + breeding.f, cr + breeding.cr);
                successes += u32::from(trial.gain != Gain::None);
            }
        }
        let mut uses = vec![0; probabilities.len()];
        search.count_uses(trials, &mut uses);
        let (bred, used) = (f64::from(bred.max(1)), f64::from(uses.iter().sum::<u32>().max(1)));
        let members = search.members();
        self.cells.extend([self.generations as f64, cx.used as f64, best, members.len() as f64]);
        self.cells.extend([
            diversity(cx, members),
            f64::from(successes) / bred,
            f / bred,
            cr / bred,
        ]);
        self.cells.extend(uses.iter().map(|&count| f64::from(count) / used));
        self.cells.extend(probabilities.iter());
        self.cells.extend(hypervolume);
        self.generations += 1;
    }

    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let column = |index| self.cells.iter().skip(index).step_by(self.width()).copied().collect();
        self.names.iter().enumerate().map(|(index, name)| (name.clone(), column(index))).collect()
    }
}

/// The mean absolute distance from the centroid, as a share of each variable's range.
fn diversity(cx: &Context, members: &[Member]) -> f64 {
    let space = &cx.space;
    let sample = || {
        let spaced = members.iter().step_by(members.len().div_ceil(SAMPLE).max(1));
        spaced.map(|member| &cx.rows[member.entry.row])
    };
    let count = sample().len().max(1) as f64;
    let mut sums = vec![0.0; 2 * space.dimension()];
    let (centroid, distance) = sums.split_at_mut(space.dimension());
    sample().for_each(|x| centroid.iter_mut().zip(x).for_each(|(sum, x)| *sum += x));
    centroid.iter_mut().for_each(|sum| *sum /= count);
    for x in sample() {
        distance.iter_mut().zip(x).zip(&*centroid).for_each(|((sum, x), c)| *sum += (x - c).abs());
    }
    let share = |&j: &usize| distance[j] / space.width(j).max(f64::MIN_POSITIVE);
    space.free.iter().map(share).fold(0.0, |sum, share| sum + share)
        / (count * space.free.len().max(1) as f64)
}
