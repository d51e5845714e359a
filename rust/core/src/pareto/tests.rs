//! Each kernel against a plain version.

use super::volume::REFERENCE;
use super::*;
use crate::rng::Rng;

/// Ascending points on a grid of this many steps, which makes ties if it is coarse.
fn points(seed: u64, count: usize, k: usize, steps: usize) -> Vec<Vec<f64>> {
    let mut rng = Rng::keyed(seed, 0);
    let mut value = || 1.2 * rng.below(steps) as f64 / (steps - 1) as f64;
    let mut points: Vec<Vec<f64>> = (0..count).map(|_| (0..k).map(|_| value()).collect()).collect();
    points.sort_by(|a, b| lexicographic(a, b));
    points
}

#[test]
fn fronts_equal_those_of_peeling() {
    for (seed, k) in (0..40).zip([2, 3, 5, 10].into_iter().cycle()) {
        let mut all = points(seed, 60, k, 6);
        all.reverse();
        let beats = |a: usize, b: usize| {
            (0..k).all(|j| all[a][j] <= all[b][j]) && (all[a] != all[b] || a < b)
        };
        let mut left: Vec<usize> = (0..all.len()).collect();
        for mut front in fronts(&all.concat(), k) {
            let (first, rest): (Vec<_>, _) =
                left.iter().partition(|&&b| !left.iter().any(|&a| beats(a, b)));
            front.sort_unstable();
            assert_eq!(front, first);
            left = rest;
        }
        assert!(left.is_empty());
    }
}

#[test]
fn thinning_equals_a_search_of_all_pairs() {
    for (seed, k) in (0..12).zip([2, 3, 6, 10].into_iter().cycle()) {
        let all = points(seed, 50, k, 1 << 40);
        let is_end = |i: usize| (0..k).any(|j| all.iter().all(|other| all[i][j] <= other[j]));
        let gaps = |a: usize, b: usize| all[a].iter().zip(&all[b]).map(|(a, b)| b - a);
        let distance = |&(a, b): &(usize, usize)| gaps(a, b).map(|gap| gap * gap).sum::<f64>();
        let lead = |a, b| if is_end(a) { f64::MAX } else { gaps(a, b).fold(f64::MIN, f64::max) };
        let mut left: Vec<usize> = (0..all.len()).collect();
        while left.len() > 12 {
            let pairs = left.iter().flat_map(|&a| left.iter().map(move |&b| (a, b)));
            let pairs = pairs.filter(|&(a, b)| a != b && !is_end(a));
            let (a, b) = pairs.min_by(|p, q| distance(p).total_cmp(&distance(q))).unwrap();
            left.retain(|&i| i != if lead(a, b) <= lead(b, a) { a } else { b });
        }
        assert_eq!(thin(&all.concat(), k, 12), left);
        let nearest =
            |a| (0..50).filter(|&b| b != a).map(|b| distance(&(a, b))).fold(9.0, f64::min);
        assert_eq!(isolation(&all.concat(), k), (0..50).map(nearest).collect::<Vec<_>>());
    }
}

#[test]
fn pruning_equals_crowding_worked_out_afresh() {
    for (seed, k) in (0..12).zip([2, 3, 4].into_iter().cycle()) {
        let all = points(seed, 50, k, 1 << 40);
        let mut left: Vec<usize> = (0..all.len()).collect();
        while left.len() > 10 {
            let side = |i: usize, j: usize| {
                let column = || left.iter().map(|&other| all[other][j]);
                column().filter(|&v| v > all[i][j]).fold(f64::INFINITY, f64::min)
                    - column().filter(|&v| v < all[i][j]).fold(f64::NEG_INFINITY, f64::max)
            };
            let crowding = |i: usize| (0..k).map(|j| side(i, j)).sum::<f64>();
            let least =
                *left.iter().min_by(|&&a, &&b| crowding(a).total_cmp(&crowding(b))).unwrap();
            left.retain(|&i| i != least);
        }
        assert_eq!(prune_by_crowding(&all.concat(), k, 10), left);
    }
}

/// By inclusion and exclusion of the points' boxes.
fn plain_volume(points: &[Vec<f64>], k: usize) -> f64 {
    let term = |subset: u32| {
        let chosen = || points.iter().enumerate().filter(move |(i, _)| subset >> i & 1 == 1);
        let side = |j: usize| REFERENCE - chosen().fold(0.0_f64, |most, (_, p)| most.max(p[j]));
        let sign = if subset.count_ones() % 2 == 1 { 1.0 } else { -1.0 };
        sign * (0..k).map(|j| side(j).max(0.0)).product::<f64>()
    };
    (1..1 << points.len()).map(term).sum()
}

#[test]
fn the_hypervolume_is_exact_for_two_and_three_objectives() {
    for seed in 0..60 {
        let k = 2 + seed as usize % 2;
        let all = points(seed, 9, k, if seed % 3 == 0 { 5 } else { 1000 });
        assert!((hypervolume(&all.concat(), k) - plain_volume(&all, k)).abs() < 1e-12);
    }
}

#[test]
fn the_estimate_for_more_is_close_and_never_falls() {
    for k in 4..=10 {
        let mut all = points(k as u64, 9, k, 1000);
        all.iter_mut().flatten().for_each(|value| *value *= 0.5);
        let volumes: Vec<f64> = (0..=9).map(|n| hypervolume(&all[..n].concat(), k)).collect();
        assert!(volumes.is_sorted());
        assert!((volumes[9] / plain_volume(&all, k) - 1.0).abs() < 0.1, "{k}");
    }
}
