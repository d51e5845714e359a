//! Cholesky's factorisation, in tiles that stay in the registers.

use std::ops::Range;

use rayon::ThreadPool;

use super::products::{BAND, gram_band};
use super::{add_scaled, dot, widest};
use crate::threads;

/// The rows and columns of a tile.
const ROWS: usize = 4;
const COLUMNS: usize = 8;

/// The upper triangle U of a matrix A = U' U, row-major.
pub(crate) struct Cholesky {
    size: usize,
    upper: Vec<f64>,
}

impl Cholesky {
    /// Of the Gram matrix of `size` vectors that lie end to end, with just enough of a ridge for
    /// vectors that depend on each other. `None` if even that is not positive definite.
    ///
    /// A band of U needs only the bands above it, so the pool makes the later ones meanwhile.
    pub fn of_gram(vectors: &[f64], size: usize, pool: Option<&ThreadPool>) -> Option<Self> {
        // A tile at the right edge reads on into the next row, and drops what it makes of that.
        let mut upper = vec![0.0; size * size + COLUMNS];
        let (mut ridge, mut is_definite) = (None, true);
        let make = |band| gram_band(vectors, size, band * BAND);
        threads::in_order(pool, size.div_ceil(BAND), make, |band, cells| {
            let rows = band * BAND..size.min((band + 1) * BAND);
            upper[rows.start * size..rows.end * size].copy_from_slice(cells);
            let ridge = *ridge.get_or_insert(1e-11 * cells[0]);
            for diagonal in rows.clone().map(|i| i * size + i) {
                upper[diagonal] += ridge + 1e-13 * upper[diagonal];
            }
            is_definite = is_definite && factorise(&mut upper, size, rows).is_some();
        });
        is_definite.then_some(Self { size, upper })
    }

    /// Replaces b by the x for which A x = b.
    pub fn solve(&self, b: &mut [f64]) {
        let row = |i: usize| &self.upper[i * self.size..][i..self.size];
        widest(
            #[inline(always)]
            || {
                for i in 0..self.size {
                    b[i] /= row(i)[0];
                    let factor = -b[i];
                    add_scaled(&mut b[i + 1..], factor, &row(i)[1..]);
                }
                for i in (0..self.size).rev() {
                    b[i] = (b[i] - dot(&row(i)[1..], &b[i + 1..])) / row(i)[0];
                }
            },
        );
    }
}

/// Turns these rows of A into those of U, given the rows above them.
fn factorise(upper: &mut [f64], size: usize, rows: Range<usize>) -> Option<()> {
    widest(
        #[inline(always)]
        || {
            for first in rows.clone().step_by(ROWS) {
                let tile = first..rows.end.min(first + ROWS);
                subtract_finished_rows(upper, size, tile.clone());
                finish_rows(upper, size, tile)?;
            }
            Some(())
        },
    )
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn subtract_finished_rows(upper: &mut [f64], size: usize, rows: Range<usize>) {
    if rows.start == 0 {
        return;
    }
    for column in (rows.start..size).step_by(COLUMNS) {
        let mut sums = [[0.0; COLUMNS]; ROWS];
        for finished in 0..rows.start {
            let left = &upper[finished * size + rows.start..][..ROWS];
            let right = &upper[finished * size + column..][..COLUMNS];
            for i in 0..ROWS {
                for j in 0..COLUMNS {
                    sums[i][j] += left[i] * right[j];
                }
            }
        }
        for (row, sums) in rows.clone().zip(&sums) {
            let cells = &mut upper[row * size..][column..size];
            cells.iter_mut().zip(sums).for_each(|(cell, sum)| *cell -= sum);
        }
    }
}

#[inline(always)]
fn finish_rows(upper: &mut [f64], size: usize, rows: Range<usize>) -> Option<()> {
    for i in rows.clone() {
        let (done, rest) = upper.split_at_mut(i * size);
        let row = &mut rest[i..size];
        for above in rows.start..i {
            let above = &done[above * size..][i..size];
            add_scaled(row, -above[0], above);
        }
        let scale = (row[0] > 0.0).then(|| 1.0 / row[0].sqrt())?;
        row.iter_mut().for_each(|cell| *cell *= scale);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::{kernels::gram, rng::Rng};

    #[test]
    fn it_solves_as_nalgebra_does_at_every_edge_of_a_tile() {
        let mut rng = Rng::keyed(0, 0);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        for size in 1..=39 {
            let vectors: Vec<f64> = (0..3 * size * size).map(|_| rng.normal()).collect();
            let matrix = gram(&vectors, size);
            let mut b: Vec<f64> = (0..size).map(|_| rng.normal()).collect();
            let plain = DMatrix::from_row_slice(size, size, &matrix).cholesky().unwrap();
            let expected = plain.solve(&DVector::from_row_slice(&b));
            let factor = Cholesky::of_gram(&vectors, size, None).unwrap();
            factor.solve(&mut b);
            // The ridge moves the solution a little.
            assert!((DVector::from_vec(b) - &expected).norm() < 1e-9 * expected.norm());
            assert_eq!(Cholesky::of_gram(&vectors, size, Some(&pool)).unwrap().upper, factor.upper);
        }
    }

    #[test]
    fn the_ridge_allows_equal_vectors_but_not_zeros_or_nan() {
        assert!(Cholesky::of_gram(&[1.0; 4], 2, None).is_some());
        assert!(Cholesky::of_gram(&[0.0; 4], 2, None).is_none());
        assert!(Cholesky::of_gram(&[1.0, 0.0, 0.0, f64::NAN], 2, None).is_none());
    }
}
