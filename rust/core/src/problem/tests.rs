use proptest::prelude::*;

use super::{Choice, Constraints, Domain, Evaluation, Space, Variable};
use crate::{kernels::Rows, rng::Rng, search::Entry};

fn space(domains: impl IntoIterator<Item = Domain>) -> crate::Result<Space> {
    let named = |domain| Variable { name: Some("v".into()), domain };
    Space::new(domains.into_iter().map(named).collect())
}

fn real(low: f64, high: f64, log: bool, step: Option<f64>) -> Domain {
    Domain::Real { low, high, log, step }
}

fn values(space: &Space, count: usize) -> Vec<Vec<f64>> {
    let mut rng = Rng::keyed(0, 0);
    let draw = |_| {
        let mut x = vec![0.0; space.dimension()];
        space.sample(&mut rng, &mut x);
        assert!(space.contains(&x));
        space.decode(&mut x);
        x
    };
    (0..count).map(draw).collect()
}

#[test]
fn axes_are_sorted_by_kind() {
    let choices = vec![Choice::None, Choice::Bool(true)];
    let space = space([
        real(0.0, 1.0, false, None),
        real(2.0, 2.0, false, None),
        Domain::Integer { low: 1, high: 3, log: false, step: 1 },
        Domain::Categorical { choices, ordered: false },
    ])
    .unwrap();
    assert_eq!((&space.free[..], &space.ordered[..]), (&[0, 2, 3][..], &[0, 2][..]));
    assert_eq!((&space.continuous[..], &space.unordered[..]), (&[0][..], &[3][..]));
}

#[test]
fn steps_are_exact_decimals_and_the_ends_get_their_share() {
    let space = space([real(0.0, 0.3, false, Some(0.1))]).unwrap();
    assert_eq!(space.size(), Some(4));
    let drawn = values(&space, 4000);
    for value in [0.0, 0.1, 0.2, 0.3] {
        assert!((900..1100).contains(&drawn.iter().filter(|x| x[0] == value).count()));
    }
}

#[test]
fn a_log_scale_gives_each_decade_its_share() {
    let drawn = values(&space([real(1e-3, 10.0, true, None)]).unwrap(), 4000);
    assert!((900..1100).contains(&drawn.iter().filter(|x| x[0] < 1e-2).count()));
}

#[test]
fn a_wrong_variable_or_value_is_refused_by_name() {
    let error = space([real(0.0, 1.0, true, None)]).unwrap_err().to_string();
    assert!(error.contains("variable 'v'") && error.contains("log scale"), "{error}");
    let space = space([real(0.0, 1.0, false, Some(0.25))]).unwrap();
    assert!(space.accept(&[0.3]).unwrap_err().to_string().contains("the nearest is 0.25"));
    assert_eq!(space.accept(&[0.25 + 1e-12]).unwrap(), [0.25]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_sample_is_a_value_that_the_space_accepts(
        low in -300.0..300.0_f64,
        width in 0.0..8.0_f64,
        log: bool,
        steps in proptest::option::of(1.0..50.0_f64),
    ) {
        let (low, high) = (libm::exp10(low), libm::exp10(low + width));
        let step = steps.filter(|_| high < 1e100 && high > 1.1 * low).map(|n| (high - low) / n);
        let space = space([real(low, high, log, step)]).unwrap();
        for x in values(&space, 20) {
            prop_assert_eq!(space.accept(&x).unwrap(), x);
        }
    }
}

#[test]
fn an_equality_is_two_limits_with_a_tolerance() {
    let constraints = Constraints::new(0.25);
    let evaluation = Evaluation { value: 0.0, inequalities: &[-1.0, 2.0], equalities: &[-1.0] };
    assert_eq!(constraints.limits_of(&evaluation), [-1.0, 2.0, -1.25, 0.75]);
    assert_eq!(constraints.violation_of(&evaluation), 2.75);
}

#[test]
fn the_compared_violation_does_not_depend_on_units() {
    let violations = [1.0, 1024.0].map(|unit| {
        let (mut constraints, mut rows) = (Constraints::new(0.0), Rows::new(1));
        constraints.fix((2, 0));
        let entries = [[1.0, -4.0], [2.0, 8.0], [-3.0, 2.0]].map(|[first, second]| {
            let (row, inequalities) = (rows.insert(&[0.0]), &[first, unit * second]);
            constraints.store(row, &Evaluation { value: 0.0, inequalities, equalities: &[] });
            Entry { row, fitness: super::Fitness { violation: 0.0, value: 0.0 } }
        });
        constraints.calibrate(entries.into_iter());
        assert_eq!(constraints.raw(entries[2].row), 2.0 * unit);
        entries.map(|entry| constraints.scaled(constraints.of(entry.row)))
    });
    assert_eq!(violations, [[0.5, 3.0, 0.5]; 2]);
}

#[test]
fn the_least_excess_is_still_a_violation() {
    let mut constraints = Constraints::new(0.0);
    constraints.fix((1, 0));
    constraints.scales[0] = 1e300;
    assert!(constraints.scaled(&[1e-300]) > 0.0 && constraints.scaled(&[0.0]) == 0.0);
}
