//! Dot products with sums in one fixed order, so that every CPU gives the same bits.

const LANES: usize = 4;

#[inline(always)]
fn total(lanes: [f64; LANES]) -> f64 {
    (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])
}

/// The products of `a` with each of K vectors of its length. Plain loops, because these vectorise.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn dots<const K: usize>(a: &[f64], others: [&[f64]; K]) -> [f64; K] {
    let (blocks, rest) = a.as_chunks::<LANES>();
    let mut chunked = [blocks; K];
    for k in 0..K {
        chunked[k] = &others[k].as_chunks::<LANES>().0[..blocks.len()];
    }
    let mut sums = [[0.0; LANES]; K];
    for index in 0..blocks.len() {
        for k in 0..K {
            for lane in 0..LANES {
                sums[k][lane] += blocks[index][lane] * chunked[k][index][lane];
            }
        }
    }
    // Without the barrier the compiler vectorises across the K sums, not along the lanes.
    let sums = if K > 1 { std::hint::black_box(sums) } else { sums };
    let mut products = [0.0; K];
    for k in 0..K {
        products[k] = total(sums[k]);
        for index in a.len() - rest.len()..a.len() {
            products[k] += a[index] * others[k][index];
        }
    }
    products
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots(a, [b])[0]
}

/// The symmetric matrix of the products of `count` vectors that lie end to end.
pub(crate) fn gram(vectors: &[f64], count: usize) -> Vec<f64> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide(vectors: &[f64], count: usize) -> Vec<f64> {
            blocked(vectors, count)
        }
        #[allow(unsafe_code)]
        // SAFETY: the CPU has AVX2, and the function is otherwise safe.
        return unsafe { wide(vectors, count) };
    }
    blocked(vectors, count)
}

#[inline(always)]
fn blocked(vectors: &[f64], count: usize) -> Vec<f64> {
    let length = vectors.len() / count;
    let vector = |i: usize| &vectors[i.min(count - 1) * length..][..length];
    let mut matrix = vec![0.0; count * count];
    for first in (0..count).step_by(6) {
        let block: [&[f64]; 6] = std::array::from_fn(|k| vector(first + k));
        for i in first..count {
            for (j, product) in (first..=i).zip(dots(vector(i), block)) {
                (matrix[i * count + j], matrix[j * count + i]) = (product, product);
            }
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn gram_equals_plain_sums_bit_for_bit() {
        let mut rng = Rng::keyed(0, 0);
        for (count, length) in [(1, 1), (5, 3), (7, 16), (13, 39)] {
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
            assert_eq!(blocked(&vectors, count), expected);
        }
    }
}
