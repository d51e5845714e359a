//! Non-dominated sorting, by the sequential search of Zhang, Tian, Cheng and Jin (2015).

use std::cmp::Ordering;

/// Whether `a` is at least as good as `b` in every objective.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(crate) fn covers(a: &[f64], b: &[f64]) -> bool {
    // No branch, since none could be predicted.
    let (mut all, b) = (true, &b[..a.len()]);
    for j in 0..a.len() {
        all &= a[j] <= b[j];
    }
    all
}

/// Whether a row of the table covers the point. The last rows are tried first.
pub(crate) fn is_covered(point: &[f64], table: &[f64]) -> bool {
    #[inline(always)]
    fn search(point: &[f64], table: &[f64], k: usize) -> bool {
        table.rchunks_exact(k).any(|row| covers(row, &point[..k]))
    }
    unrolled!(search(point, table; point.len()))
}

/// The indices of the rows that the point covers.
pub(crate) fn covered_by(point: &[f64], table: &[f64]) -> Vec<usize> {
    #[inline(always)]
    fn search(point: &[f64], table: &[f64], k: usize) -> Vec<usize> {
        let mut found = Vec::new();
        for (index, row) in table.chunks_exact(k).enumerate() {
            if covers(&point[..k], row) {
                found.push(index);
            }
        }
        found
    }
    unrolled!(search(point, table; point.len()))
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
    // Each front's indices, and its values without the first objective, which the order settles.
    let mut fronts: Vec<(Vec<usize>, Vec<f64>)> = Vec::new();
    for i in order {
        let rest = &point(i)[1..];
        // With two objectives, only a front's latest point can dominate a later one.
        let rivals = |table: &[f64]| if k == 2 { table.len() - 1 } else { 0 };
        match fronts.iter_mut().find(|(_, table)| !is_covered(rest, &table[rivals(table)..])) {
            Some((indices, table)) => {
                indices.push(i);
                table.extend(rest);
            }
            None => fronts.push((vec![i], rest.to_vec())),
        }
    }
    fronts.into_iter().map(|(indices, _)| indices).collect()
}
