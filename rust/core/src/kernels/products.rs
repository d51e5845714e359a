//! Dot products with sums in one fixed order, so that every CPU gives the same bits.

use super::widest;

const LANES: usize = 4;
/// A Gram matrix is made in square tiles whose sums fit the registers, and in bands of rows whose
/// vectors fit the cache.
const TILE: usize = 3;
pub(super) const BAND: usize = 4 * TILE;

/// The products of K vectors with K others, all of one length. Plain loops, because these vectorise.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn dots<const K: usize>(left: [&[f64]; K], right: [&[f64]; K]) -> [[f64; K]; K] {
    let length = left[0].len();
    let blocks = length / LANES;
    let none: &[[f64; LANES]] = &[];
    let (mut a, mut b) = ([none; K], [none; K]);
    for k in 0..K {
        (a[k], b[k]) = (&left[k].as_chunks().0[..blocks], &right[k].as_chunks().0[..blocks]);
    }
    let mut sums = [[[0.0; LANES]; K]; K];
    for index in 0..blocks {
        for i in 0..K {
            for j in 0..K {
                for lane in 0..LANES {
                    sums[i][j][lane] += a[i][index][lane] * b[j][index][lane];
                }
            }
        }
    }
    // Without the barrier the compiler vectorises across the sums, not along the lanes.
    let sums = if K > 1 { std::hint::black_box(sums) } else { sums };
    let mut products = [[0.0; K]; K];
    for i in 0..K {
        for j in 0..K {
            let lanes = sums[i][j];
            products[i][j] = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
        }
    }
    for index in blocks * LANES..length {
        for i in 0..K {
            for j in 0..K {
                products[i][j] += left[i][index] * right[j][index];
            }
        }
    }
    products
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots([a], [b])[0][0]
}

#[inline(always)]
pub(crate) fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// The symmetric matrix of the products of `count` vectors that lie end to end.
pub(crate) fn gram(vectors: &[f64], count: usize) -> Vec<f64> {
    let mut matrix = Vec::with_capacity(count * count);
    (0..count).step_by(BAND).for_each(|first| matrix.extend(gram_band(vectors, count, first)));
    for i in 0..count {
        (0..i).for_each(|j| matrix[i * count + j] = matrix[j * count + i]);
    }
    matrix
}

/// Up to [`BAND`] of its rows, from row `first` on. Only their part of the upper triangle is of use.
pub(super) fn gram_band(vectors: &[f64], count: usize, first: usize) -> Vec<f64> {
    let mut rows = vec![0.0; BAND.min(count - first) * count];
    widest(
        #[inline(always)]
        || fill_band(vectors, count, first, &mut rows),
    );
    rows
}

/// Fills the `rows` that begin with row `first`.
#[inline(always)]
fn fill_band(vectors: &[f64], count: usize, first: usize, rows: &mut [f64]) {
    let (length, end) = (vectors.len() / count, first + rows.len() / count);
    let vector = |i: usize| &vectors[i.min(count - 1) * length..][..length];
    for j in (first..count).step_by(TILE) {
        for i in (first..end.min(j + 1)).step_by(TILE) {
            let left = [vector(i), vector(i + 1), vector(i + 2)];
            let products = dots(left, [vector(j), vector(j + 1), vector(j + 2)]);
            for (row, products) in (i..end).zip(products) {
                let cells = &mut rows[(row - first) * count..][j..count];
                match cells.first_chunk_mut() {
                    Some(cells) => *cells = products,
                    None => cells.iter_mut().zip(products).for_each(|(cell, own)| *cell = own),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn gram_equals_plain_sums_bit_for_bit() {
        let mut rng = Rng::keyed(0, 0);
        for (count, length) in [(1, 1), (5, 3), (7, 16), (13, 39), (40, 9)] {
            let vectors: Vec<f64> = (0..count * length).map(|_| rng.normal()).collect();
            let plain = |cell: usize| {
                let term = |k: usize| {
                    vectors[cell / count * length + k] * vectors[cell % count * length + k]
                };
                let whole = length / 4 * 4;
                let lane = |lane| (lane..whole).step_by(4).fold(0.0, |sum, k| sum + term(k));
                (whole..length)
                    .fold((lane(0) + lane(1)) + (lane(2) + lane(3)), |sum, k| sum + term(k))
            };
            let expected: Vec<f64> = (0..count * count).map(plain).collect();
            assert_eq!(gram(&vectors, count), expected);
            let mut portable = vec![0.0; count * count];
            for (band, rows) in portable.chunks_mut(BAND * count).enumerate() {
                fill_band(&vectors, count, BAND * band, rows);
            }
            for cell in (0..count * count).filter(|cell| cell / count <= cell % count) {
                assert_eq!(portable[cell], expected[cell]);
            }
        }
    }
}
