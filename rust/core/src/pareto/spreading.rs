//! Two ways to choose some of a front's points so that they stay well spread.

/// The index of each objective's least value.
pub(crate) fn ends(values: &[f64], k: usize) -> Vec<usize> {
    let count = values.len() / k;
    let end =
        |j: usize| (0..count).min_by(|&a, &b| values[a * k + j].total_cmp(&values[b * k + j]));
    (0..k).filter_map(end).collect()
}

/// Drops one of the two closest points until `size` are left: the one that is nearer to being
/// dominated by the other, but never an objective's best. The points are scaled, and ascend in the
/// first objective. Returns each index that stays, with the squared distance to its nearest.
pub(crate) fn thin(values: &[f64], k: usize, size: usize) -> Vec<(usize, f64)> {
    let (count, ends) = (values.len() / k, ends(values, k));
    let point = |i: usize| &values[i * k..][..k];
    let nearest = |i: usize, stays: &[bool]| {
        let mut found = (f64::MAX, i);
        // Once the first objective alone is further off than the nearest point, so are the rest.
        let mut is_in_reach = |other: usize| {
            let squares = point(i).iter().zip(point(other)).map(|(a, b)| (a - b) * (a - b));
            let distance = squares.sum::<f64>();
            if stays[other] && distance < found.0 {
                found = (distance, other);
            }
            let gap = point(i)[0] - point(other)[0];
            gap * gap < found.0
        };
        _ = (0..i).rev().all(&mut is_in_reach);
        _ = (i + 1..count).all(&mut is_in_reach);
        found
    };
    let lead = |a: usize, b: usize| {
        point(a).iter().zip(point(b)).fold(f64::MIN, |lead, (a, b)| lead.max(b - a))
    };

    let mut stays = vec![true; count];
    let (mut distances, mut neighbours): (Vec<f64>, Vec<usize>) =
        (0..count).map(|i| nearest(i, &stays)).unzip();
    for _ in size.max(k)..count {
        let mut closest = (f64::INFINITY, 0);
        for (i, &distance) in distances.iter().enumerate() {
            if distance < closest.0 && !ends.contains(&i) {
                closest = (distance, i);
            }
        }
        let (a, b) = (closest.1, neighbours[closest.1]);
        let dropped = if ends.contains(&b) || lead(a, b) <= lead(b, a) { a } else { b };
        (stays[dropped], distances[dropped]) = (false, f64::INFINITY);
        for i in 0..count {
            if neighbours[i] == dropped && stays[i] {
                (distances[i], neighbours[i]) = nearest(i, &stays);
            }
        }
    }
    distances.into_iter().enumerate().filter(|&(i, _)| stays[i]).collect()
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
        // The bits of numbers that are not negative sort as they do.
        (0..k).map(side).sum::<f64>().abs().to_bits()
    };

    let mut distances: Vec<u64> = (0..count).map(|i| crowding(i, &links)).collect();
    let mut queue: std::collections::BTreeSet<(u64, usize)> =
        distances.iter().copied().zip(0..).collect();
    while queue.len() > size
        && let Some((_, dropped)) = queue.pop_first()
    {
        for j in 0..k {
            let (before, after) = links[dropped * k + j];
            before.inspect(|&i| links[i * k + j].1 = after);
            after.inspect(|&i| links[i * k + j].0 = before);
            for i in before.into_iter().chain(after) {
                queue.remove(&(distances[i], i));
                distances[i] = crowding(i, &links);
                queue.insert((distances[i], i));
            }
        }
    }
    let mut kept: Vec<usize> = queue.into_iter().map(|(_, i)| i).collect();
    kept.sort_unstable();
    kept
}
