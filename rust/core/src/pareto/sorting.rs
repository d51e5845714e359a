//! Non-dominated sorting, by the sequential search of Zhang, Tian, Cheng and Jin (2015).

use std::cmp::Ordering;

/// Whether `a` is at least as good as `b` in every objective.
#[inline(always)]
pub(crate) fn covers(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).fold(true, |all, (a, b)| all & (a <= b))
}

/// In this order, no point comes after one that it dominates.
#[inline]
pub(crate) fn lexicographic(a: &[f64], b: &[f64]) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

/// The indices of each front in lexicographic order, the best front first. Of equal points, each
/// counts as dominated by those with a lower index, so that copies never crowd out other points.
pub(crate) fn fronts(values: &[f64], k: usize) -> Vec<Vec<usize>> {
    let point = |i: usize| &values[i * k..][..k];
    let mut order: Vec<usize> = (0..values.len() / k).collect();
    order.sort_by(|&a, &b| lexicographic(point(a), point(b)));
    // With two objectives, only a front's latest point can dominate a later one.
    let rivals = if k == 2 { 1 } else { usize::MAX };
    let mut fronts: Vec<Vec<usize>> = Vec::new();
    for i in order {
        let beats = |&other: &usize| covers(&point(other)[1..], &point(i)[1..]);
        match fronts.iter_mut().find(|front| !front.iter().rev().take(rivals).any(beats)) {
            Some(front) => front.push(i),
            None => fronts.push(vec![i]),
        }
    }
    fronts
}
