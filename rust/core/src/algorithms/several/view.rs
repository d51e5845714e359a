//! What `auto` knows as of the last close, in the form that breeding needs. It is not stored.

use super::Guided;
use super::goal::lead_over;
use crate::Space;
use crate::de::Member;
use crate::search::{Context, Entry};

/// An unordered variable has a feature for each category. Past this many, categories share them.
const MAX_CATEGORIES: u64 = 16;
/// The feature of the category that a point has. Two categories are then half a box apart.
const CATEGORY: f64 = 0.35;
/// A model is fitted to this many points for each variable, and this many more.
const NEIGHBOURS: usize = 4;
const EXTRA_NEIGHBOURS: usize = 20;
const MAX_NEIGHBOURS: usize = 120;

#[derive(Debug, Clone)]
pub(crate) struct View {
    /// The members, and then the others.
    pub(super) entries: Vec<Entry>,
    /// Their features, row-major.
    features: Vec<f64>,
    pub(super) width: usize,
    neighbour_count: usize,
    /// The leaders' scaled values.
    pub(super) front: Vec<f64>,
    /// For each objective, the leader that is best in it.
    pub(super) ends: Vec<usize>,
    /// The infeasible entries that are ahead of the front, with their lead for each unit of violation.
    pub(super) hopefuls: Vec<(usize, f64)>,
}

/// Appends a point's features: its ordered coordinates in the unit box, and then its categories.
pub(super) fn embed(space: &Space, x: &[f64], features: &mut Vec<f64>) {
    let unit = |&j: &usize| {
        (space.axes[j].snap(x[j]) - space.low[j]) / space.width(j).max(f64::MIN_POSITIVE)
    };
    features.extend(space.ordered.iter().map(unit));
    for &j in &space.unordered {
        let count = space.axes[j].levels().unwrap_or(1).min(MAX_CATEGORIES);
        features.extend((0..count).map(|level| CATEGORY * f64::from(x[j] as u64 % count == level)));
    }
}

pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

impl View {
    pub(super) fn new(cx: &Context, guided: &Guided, members: &[Member]) -> Self {
        let all = members.iter().map(|member| member.entry).chain(guided.others.iter().copied());
        let (entries, mut features): (Vec<Entry>, _) = (all.collect(), Vec::new());
        entries.iter().for_each(|entry| embed(&cx.space, &cx.rows[entry.row], &mut features));

        let (k, leaders) = (cx.objectives.count, guided.isolation.len());
        let values = entries[..leaders].iter().flat_map(|entry| cx.objectives.of(entry.row));
        let values: Vec<f64> = values.copied().collect();
        let front = guided.extent.as_ref().map_or(Vec::new(), |extent| extent.scaled(&values));
        let hopeful = |(index, entry): (usize, &Entry)| {
            let violation = entry.fitness.violation;
            let is_infeasible = leaders > 0 && violation > 0.0 && !entry.fitness.failed();
            let extent = guided.extent.as_ref().filter(|_| is_infeasible)?;
            let lead = lead_over(&front, &extent.scaled(cx.objectives.of(entry.row)), 0.0);
            (lead > 0.0).then(|| (index, lead / violation))
        };
        let hopefuls = entries.iter().enumerate().filter_map(hopeful).collect();
        let count = NEIGHBOURS * cx.space.free.len() + EXTRA_NEIGHBOURS;
        Self {
            width: features.len() / entries.len().max(1),
            neighbour_count: count.min(MAX_NEIGHBOURS),
            ends: crate::pareto::ends(&front, k),
            hopefuls,
            entries,
            features,
            front,
        }
    }

    pub(super) fn features(&self, index: usize) -> &[f64] {
        &self.features[index * self.width..][..self.width]
    }

    /// The indices of this entry and of those nearest to it, by their distance.
    pub(super) fn neighbours(&self, index: usize) -> Vec<usize> {
        let key = |other: usize| {
            let distance = squared_distance(self.features(index), self.features(other));
            (distance.to_bits(), other != index, other)
        };
        let mut keys: Vec<_> = (0..self.entries.len()).map(key).collect();
        if self.neighbour_count < keys.len() {
            keys.select_nth_unstable(self.neighbour_count);
            keys.truncate(self.neighbour_count);
        }
        keys.sort_unstable();
        keys.into_iter().map(|key| key.2).collect()
    }
}
