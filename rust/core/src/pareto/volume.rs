//! The hypervolume: how much of the space below a reference point a set dominates.

use crate::rng::Rng;

/// The reference point has this value in every scaled objective.
pub(super) const REFERENCE: f64 = 1.1;
const RAYS: usize = 256;

/// Of scaled points that ascend in the first objective. It is exact for two or three objectives.
/// For more it is an estimate, which like the true volume never falls when a point is added.
pub(crate) fn hypervolume(values: &[f64], k: usize) -> f64 {
    let points = values.chunks_exact(k).filter(|point| point.iter().all(|&v| v < REFERENCE));
    if k > 3 {
        return along_rays(points, k);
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

/// Fixed rays go from the reference point to the far faces of the box that holds the dominated
/// region. The mean of the kth powers of the shares that they spend in it is its share of that box.
/// The box is a cube, so the rays don't depend on the points.
fn along_rays<'a>(points: impl Iterator<Item = &'a [f64]>, k: usize) -> f64 {
    // Each ray ends on face `ray % k`. Its other coordinates form a Latin hypercube.
    let mut rng = Rng::keyed(0, 0);
    let mut inverses = vec![[0.0; RAYS]; k];
    for (j, column) in inverses.iter_mut().enumerate() {
        for ray in 0..RAYS {
            column[ray] = RAYS as f64 / (ray as f64 + 0.5);
            column.swap(ray, rng.below(ray + 1));
        }
        column.iter_mut().skip(j).step_by(k).for_each(|inverse| *inverse = 1.0);
    }
    let mut reaches = [0.0; RAYS];
    for point in points {
        let mut own = [f64::MAX; RAYS];
        for (column, value) in inverses.iter().zip(point) {
            for (own, inverse) in own.iter_mut().zip(column) {
                let reach = (REFERENCE - value) * inverse;
                *own = if reach < *own { reach } else { *own };
            }
        }
        for (reach, own) in reaches.iter_mut().zip(own) {
            *reach = if own > *reach { own } else { *reach };
        }
    }
    reaches.iter().map(|&reach| libm::pow(reach, k as f64)).sum::<f64>() / RAYS as f64
}
