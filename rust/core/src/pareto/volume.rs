//! The hypervolume: how much of the space below a reference point a set dominates.

use std::sync::LazyLock;

use crate::{Objective, rng::Rng};

/// The reference point has this value in every scaled objective.
pub(super) const REFERENCE: f64 = 1.1;
const RAYS: usize = 256;

/// Of scaled points that ascend in the first objective. It is exact for two or three objectives.
/// For more it is an estimate, which like the true volume never falls when a point is added.
pub(crate) fn hypervolume(values: &[f64], k: usize) -> f64 {
    let points = values.chunks_exact(k).filter(|point| point.iter().all(|&v| v < REFERENCE));
    if k > Rays::EXACT {
        let mut rays = Rays::default();
        points.for_each(|point| rays.add(point));
        return rays.volume(k);
    }
    // A sweep along the first objective, with the area that the others dominate so far.
    let (mut stairs, mut area, mut volume) = (Vec::new(), 0.0, 0.0);
    for point in points {
        let gained = match *point {
            [_, y, z] => add_stair(&mut stairs, y, z),
            _ => (REFERENCE - point[1] - area).max(0.0),
        };
        area += gained;
        volume += gained * (REFERENCE - point[0]);
    }
    volume
}

/// The stairs ascend in y and descend in z. Returns the area that the new corner adds.
fn add_stair(stairs: &mut Vec<(f64, f64)>, y: f64, z: f64) -> f64 {
    let start = stairs.partition_point(|stair| stair.0 < y);
    let mut height = start.checked_sub(1).map_or(REFERENCE, |before| stairs[before].1);
    if height <= z {
        return 0.0;
    }
    let (mut end, mut left, mut gained) = (start, y, 0.0);
    while let Some(&stair) = stairs.get(end).filter(|stair| stair.1 >= z) {
        gained += (stair.0 - left) * (height - z);
        ((left, height), end) = (stair, end + 1);
    }
    gained += (stairs.get(end).map_or(REFERENCE, |stair| stair.0) - left) * (height - z);
    stairs.splice(start..end, [(y, z)]);
    gained
}

/// For each number of objectives and each objective, the inverse of each ray's step in it. A ray ends
/// on the face `ray % k` of the unit cube, and its other coordinates form a Latin hypercube.
static INVERSES: LazyLock<Vec<Vec<[f64; RAYS]>>> = LazyLock::new(|| {
    let column = |j: usize, k: usize| {
        let (mut column, mut rng) = ([0.0; RAYS], Rng::keyed(0, j as u64));
        for ray in 0..RAYS {
            column[ray] = RAYS as f64 / (ray as f64 + 0.5);
            column.swap(ray, rng.below(ray + 1));
        }
        column.iter_mut().skip(j).step_by(k).for_each(|inverse| *inverse = 1.0);
        column
    };
    (0..=Objective::MAX_COUNT).map(|k| (0..k).map(|j| column(j, k)).collect()).collect()
});

/// An estimate that takes one point at a time. Fixed rays start at the reference point, and the
/// volume is the mean of the kth powers of how far they run in the dominated region.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rays {
    /// Empty until there is a point.
    pub reaches: Vec<f64>,
}

impl Rays {
    /// Up to this many objectives, there is no need of them.
    pub const EXACT: usize = 3;

    /// Takes a scaled point.
    pub fn add(&mut self, point: &[f64]) {
        #[inline(always)]
        fn lengthen(reaches: &mut [f64], point: &[f64], k: usize) {
            let (columns, point) = (&INVERSES[k][..k], &point[..k]);
            for (ray, reach) in reaches[..RAYS].iter_mut().enumerate() {
                let sides = (0..k).map(|j| (REFERENCE - point[j]) * columns[j][ray]);
                let own =
                    sides.fold(f64::MAX, |least, side| if side < least { side } else { least });
                *reach = if own > *reach { own } else { *reach };
            }
        }
        self.reaches.resize(RAYS, 0.0);
        unrolled!(lengthen(&mut self.reaches, point; point.len()));
    }

    pub fn volume(&self, k: usize) -> f64 {
        let power = |reach: &f64| (0..k).fold(1.0, |power, _| power * reach);
        self.reaches.iter().map(power).fold(0.0, |sum, power| sum + power) / RAYS as f64
    }
}
