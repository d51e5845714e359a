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

/// The squared distance from point i to the nearest other that stays, and that one's index.
#[inline(always)]
fn nearest(values: &[f64], stays: &[bool], i: usize, k: usize) -> (f64, usize) {
    let (own, mut found) = (&values[i * k..][..k], (f64::MAX, i));
    // Once the first objective alone is further off than the nearest point, so are the rest.
    for step in [-1, 1] {
        let mut index = i.wrapping_add_signed(step);
        while index < stays.len() {
            let other = &values[index * k..][..k];
            let mut distance = (own[0] - other[0]) * (own[0] - other[0]);
            if distance >= found.0 {
                break;
            }
            for j in 1..k {
                distance += (own[j] - other[j]) * (own[j] - other[j]);
            }
            if distance < found.0 && stays[index] {
                found = (distance, index);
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

    let mut stays = vec![true; count];
    // The bits of numbers that are not negative sort as they do.
    let pair = |i: usize, stays: &[bool]| {
        let (distance, other) = unrolled!(nearest(values, stays, i; k));
        Reverse((distance.to_bits(), i, other))
    };
    let mut queue: BinaryHeap<_> =
        (0..count).filter(|i| !ends.contains(i)).map(|i| pair(i, &stays)).collect();
    let mut left = count;
    // Distances only grow, so one whose other point has gone is renewed when its turn comes.
    while left > size.max(k)
        && let Some(Reverse((_, a, b))) = queue.pop()
    {
        if stays[a] && stays[b] {
            stays[if ends.contains(&b) || lead(a, b) <= lead(b, a) { a } else { b }] = false;
            left -= 1;
        }
        if stays[a] {
            queue.push(pair(a, &stays));
        }
    }
    (0..count).filter(|&i| stays[i]).collect()
}

/// Each point's squared distance to the nearest other. They ascend in the first objective.
pub(crate) fn isolation(values: &[f64], k: usize) -> Vec<f64> {
    let stays = &vec![true; values.len() / k];
    (0..stays.len()).map(|i| unrolled!(nearest(values, stays, i; k)).0).collect()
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
