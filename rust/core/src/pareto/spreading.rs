//! Two ways to choose some of a front's points so that they stay well spread.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The index of each objective's least value.
pub(crate) fn ends(values: &[f64], k: usize) -> Vec<usize> {
    let count = values.len() / k;
    let end =
        |j: usize| (0..count).min_by(|&a, &b| values[a * k + j].total_cmp(&values[b * k + j]));
    (0..k).filter_map(end).collect()
}

/// Distances are measured to this many points at once.
const LANES: usize = 8;

/// Points that ascend in the first objective, laid out for the search of a nearest one.
struct Neighbours<'a> {
    values: &'a [f64],
    k: usize,
    /// For each block of points, their values in each objective. The last block is padded.
    blocks: Vec<[f64; LANES]>,
}

impl<'a> Neighbours<'a> {
    fn new(values: &'a [f64], k: usize) -> Self {
        let mut blocks = vec![[f64::INFINITY; LANES]; (values.len() / k).div_ceil(LANES) * k];
        for (i, point) in values.chunks_exact(k).enumerate() {
            for (column, &value) in blocks[i / LANES * k..].iter_mut().zip(point) {
                column[i % LANES] = value;
            }
        }
        Self { values, k, blocks }
    }

    /// Moves a point out of reach. It keeps its place in the first objective.
    fn remove(&mut self, i: usize) {
        self.blocks[i / LANES * self.k + 1][i % LANES] = f64::INFINITY;
    }

    /// The squared distance from point i to the nearest other, and that one's index.
    fn nearest(&self, i: usize) -> (f64, usize) {
        unrolled!(search(self, i; self.k))
    }
}

/// Plain loops, because these vectorise.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn search(points: &Neighbours, i: usize, k: usize) -> (f64, usize) {
    let (own, mut found) = (&points.values[i * k..][..k], (f64::MAX, i));
    let (home, count) = (i / LANES, points.blocks.len() / k);
    for (mut index, step, near_lane) in [(home, -1, LANES - 1), (home + 1, 1, 0)] {
        while index < count {
            let block = &points.blocks[index * k..][..k];
            // Once the first objective alone is further off than the nearest point, so are the rest.
            let gap = own[0] - block[0][near_lane];
            if index != home && gap * gap >= found.0 {
                break;
            }
            let mut distances = [0.0; LANES];
            for j in 0..k {
                for lane in 0..LANES {
                    distances[lane] += (own[j] - block[j][lane]) * (own[j] - block[j][lane]);
                }
            }
            if distances.iter().fold(false, |any, &distance| any | (distance < found.0)) {
                for lane in 0..LANES {
                    if distances[lane] < found.0 && index * LANES + lane != i {
                        found = (distances[lane], index * LANES + lane);
                    }
                }
            }
            index = index.wrapping_add_signed(step);
        }
    }
    found
}

/// Drops one of the two closest points until `size` are left: the one that is nearer to being
/// dominated by the other, but never an objective's best. The points are scaled, and ascend in the
/// first objective. Returns the indices that stay.
pub(crate) fn thin(values: &[f64], k: usize, size: usize) -> Vec<usize> {
    if values.len() / k <= size {
        return (0..values.len() / k).collect();
    }
    let (count, ends) = (values.len() / k, ends(values, k));
    let point = |i: usize| &values[i * k..][..k];
    let lead = |a: usize, b: usize| {
        point(a).iter().zip(point(b)).fold(f64::MIN, |lead, (a, b)| lead.max(b - a))
    };

    let (mut stays, mut points) = (vec![true; count], Neighbours::new(values, k));
    // The bits of numbers that are not negative sort as they do.
    let pair = |i: usize, points: &Neighbours| {
        let (distance, other) = points.nearest(i);
        Reverse((distance.to_bits(), i, other))
    };
    let mut queue: BinaryHeap<_> =
        (0..count).filter(|i| !ends.contains(i)).map(|i| pair(i, &points)).collect();
    let mut left = count;
    // Distances only grow, so one whose other point has gone is renewed when its turn comes.
    while left > size.max(k)
        && let Some(Reverse((_, a, b))) = queue.pop()
    {
        if stays[a] && stays[b] {
            let dropped = if ends.contains(&b) || lead(a, b) <= lead(b, a) { a } else { b };
            stays[dropped] = false;
            points.remove(dropped);
            left -= 1;
        }
        if stays[a] {
            queue.push(pair(a, &points));
        }
    }
    (0..count).filter(|&i| stays[i]).collect()
}

/// Each point's squared distance to the nearest other. They ascend in the first objective.
pub(crate) fn isolation(values: &[f64], k: usize) -> Vec<f64> {
    let points = Neighbours::new(values, k);
    (0..values.len() / k).map(|i| points.nearest(i).0).collect()
}

/// Drops the point of least crowding distance until `size` are left, and renews its neighbours'
/// distances each time: Kukkonen and Deb (2006). The points are scaled. Returns those that stay.
pub(crate) fn prune_by_crowding(values: &[f64], k: usize, size: usize) -> Vec<usize> {
    let count = values.len() / k;
    // For each cell, the points before and after it in that objective.
    let mut links: Vec<(Option<usize>, Option<usize>)> = vec![(None, None); count * k];
    for j in 0..k {
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| values[a * k + j].total_cmp(&values[b * k + j]));
        for pair in order.windows(2) {
            (links[pair[0] * k + j].1, links[pair[1] * k + j].0) = (Some(pair[1]), Some(pair[0]));
        }
    }
    let crowding = |i: usize, links: &[(Option<usize>, Option<usize>)]| {
        let side = |j: usize| match links[i * k + j] {
            (Some(before), Some(after)) => values[after * k + j] - values[before * k + j],
            _ => f64::INFINITY,
        };
        (0..k).map(side).sum::<f64>().abs().to_bits()
    };

    let mut stays = vec![true; count];
    let mut queue: BinaryHeap<_> = (0..count).map(|i| Reverse((crowding(i, &links), i))).collect();
    // Distances only grow, so each is renewed when its turn comes.
    while queue.len() > size
        && let Some(Reverse((former, least))) = queue.pop()
    {
        let distance = crowding(least, &links);
        if distance > former {
            queue.push(Reverse((distance, least)));
            continue;
        }
        stays[least] = false;
        for j in 0..k {
            let (before, after) = links[least * k + j];
            before.inspect(|&i| links[i * k + j].1 = after);
            after.inspect(|&i| links[i * k + j].0 = before);
        }
    }
    (0..count).filter(|&i| stays[i]).collect()
}
