//! The fast kernels against plain ones, bit for bit.

use proptest::prelude::*;

use super::{Blend, Rng, binomial, exponential, portable, redraw};

/// Six points, with signed zeros and values on the bounds among them, then the bounds.
fn operands(seed: u64, length: usize) -> Vec<Vec<f64>> {
    let mut rng = Rng::keyed(seed, 0);
    let mut value = || {
        let free = rng.between(-1.0, 2.0);
        rng.pick(&[free, free, free, 0.0, -0.0, -1.0, 2.0])
    };
    let points = (0..6).map(|_| (0..length).map(|_| value()).collect());
    points.chain([vec![-1.0; length], vec![2.0; length]]).collect()
}

fn blend(o: &[Vec<f64>], f: [f64; 2], repair: bool) -> Blend<'_> {
    let (plus, minus) = ([&o[2][..], &o[4]], [&o[3][..], &o[5]]);
    Blend { parent: &o[0], base: &o[1], plus, minus, f, low: &o[6], high: &o[7], repair }
}

fn plain(o: &[Vec<f64>], f: [f64; 2], repair: bool, take: &[bool]) -> Vec<u64> {
    let coordinate = |j: usize| {
        let v = o[1][j] + f[0] * (o[2][j] - o[3][j]) + f[1] * (o[4][j] - o[5][j]);
        match () {
            () if !take[j] => o[0][j],
            () if repair && v < o[6][j] => (o[0][j] + o[6][j]) / 2.0,
            () if repair && v > o[7][j] => (o[0][j] + o[7][j]) / 2.0,
            () => v,
        }
    };
    (0..take.len()).map(|j| coordinate(j).to_bits()).collect()
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|v| v.to_bits()).collect()
}

fn count(take: &[bool]) -> usize {
    take.iter().filter(|&&t| t).count()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        ..ProptestConfig::default()
    })]

    #[test]
    fn crossovers_equal_the_plain_ones(
        seed: u64,
        repair: bool,
        length in 1_usize..70,
        f in [0.0..2.0, 0.0..2.0],
        cr in prop_oneof![Just(0.0), Just(1.0), 0.0..1.0],
    ) {
        let (o, rng) = (operands(seed, length), Rng::keyed(seed, 1));
        let (blend, forced) = (blend(&o, f, repair), seed as usize % length);
        let mut out = vec![f64::NAN; length];

        let (threshold, mut words) = ((cr * 65_536.0) as i64, rng);
        let draws = std::iter::repeat_with(|| words.word())
            .flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as i64 & 0xffff));
        let mut take: Vec<bool> = draws.take(length).map(|draw| draw < threshold).collect();
        prop_assert_eq!(portable(&blend, threshold, rng, &mut out), count(&take));
        prop_assert_eq!(bits(&out), plain(&o, f, repair, &take));

        take[forced] = true;
        out.fill(f64::NAN);
        prop_assert_eq!(binomial(&blend, cr, forced, &mut rng.clone(), &mut out), count(&take));
        prop_assert_eq!(bits(&out), plain(&o, f, repair, &take));

        let mut draws = rng;
        let run = 1 + (1..length).take_while(|_| draws.uniform() < cr).count();
        let take: Vec<bool> = (0..length).map(|j| (j + length - forced) % length < run).collect();
        prop_assert_eq!(exponential(&blend, cr, forced, &mut rng.clone(), &mut out), run);
        prop_assert_eq!(bits(&out), plain(&o, f, repair, &take));

        let mut draws = rng;
        let inside = |&v: &f64| if (-1.0..=2.0).contains(&v) { v } else { draws.between(-1.0, 2.0) };
        let expected: Vec<f64> = out.iter().map(inside).collect();
        redraw(&o[6], &o[7], &mut rng.clone(), &mut out);
        prop_assert_eq!(bits(&out), bits(&expected));
    }
}
