//! Cholesky's factorisation, in tiles that stay in the registers.

use super::{add_scaled, dot, widest};

/// The rows and columns of a tile.
const ROWS: usize = 4;
const COLUMNS: usize = 8;

/// The upper triangle U of a matrix A = U' U, row-major.
pub(crate) struct Cholesky {
    size: usize,
    upper: Vec<f64>,
}

impl Cholesky {
    /// From the upper triangle of a row-major matrix. `None` unless that is positive definite.
    pub fn new(mut upper: Vec<f64>, size: usize) -> Option<Self> {
        // A tile at the right edge reads on into the next row, and drops what it makes of that.
        upper.extend([0.0; COLUMNS]);
        widest(
            #[inline(always)]
            || {
                for first in (0..size).step_by(ROWS) {
                    let last = size.min(first + ROWS);
                    subtract_finished_rows(&mut upper, size, first..last);
                    finish_rows(&mut upper, size, first..last)?;
                }
                Some(())
            },
        )?;
        Some(Self { size, upper })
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

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn subtract_finished_rows(upper: &mut [f64], size: usize, rows: std::ops::Range<usize>) {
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
fn finish_rows(upper: &mut [f64], size: usize, rows: std::ops::Range<usize>) -> Option<()> {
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
        for size in 1..=27 {
            let vectors: Vec<f64> = (0..3 * size * size).map(|_| rng.normal()).collect();
            let matrix = gram(&vectors, size);
            let mut b: Vec<f64> = (0..size).map(|_| rng.normal()).collect();
            let plain = DMatrix::from_row_slice(size, size, &matrix).cholesky().unwrap();
            let expected = plain.solve(&DVector::from_row_slice(&b));
            Cholesky::new(matrix, size).unwrap().solve(&mut b);
            assert!((DVector::from_vec(b) - &expected).norm() < 1e-12 * expected.norm());
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for corner in [1.0, 0.5, f64::NAN] {
            assert!(Cholesky::new(vec![1.0, 1.0, 1.0, corner], 2).is_none());
        }
    }
}
