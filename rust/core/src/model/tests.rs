use super::{Basis, Quadratic, Scratch, trust_region};
use crate::{Space, rng::Rng};

fn square() -> Space {
    Space::from_bounds(&[(-1.0, 1.0); 2]).unwrap()
}

/// A model of a function, from samples of the square.
fn fitted(f: impl Fn(&[f64]) -> f64, full: bool) -> Quadratic {
    let mut rng = Rng::keyed(0, 0);
    let mut points = [(); 12].map(|()| [(); 2].map(|()| rng.between(-1.0, 1.0)));
    points.sort_by(|a, b| f(a).total_cmp(&f(b)));
    let points = points.each_ref().map(|x| &x[..]);
    Quadratic::fit(&square(), &points, &[points.map(&f).to_vec()], full, None).unwrap()
}

fn valley(a: f64, b: f64) -> impl Fn(&[f64]) -> f64 {
    move |x| (x[0] - a).powi(2) + 10.0 * (x[0] - a + x[1] - b).powi(2)
}

fn assert_minimum(model: &Quadratic, expected: [f64; 2]) {
    let found = trust_region::minimum(model, &square()).unwrap();
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{found:?}");
}

#[test]
fn a_quadratic_is_fitted_exactly() {
    let (f, mut scratch) = (valley(0.3, -0.2), Scratch::default());
    let model = fitted(&f, true);
    let points: [&[f64]; 3] = [&[0.9, 0.8], &[-0.4, 0.1], &[0.0, -1.0]];
    let predicted = model.predict(&square(), &points, &mut scratch)[0];
    assert!(points.iter().zip(predicted).all(|(x, value)| (value - f(x)).abs() < 1e-6));
    assert_minimum(&model, [0.3, -0.2]);
}

#[test]
fn squares_alone_find_a_separable_minimum() {
    let model = fitted(|x| (x[0] - 0.5).powi(2) + 4.0 * (x[1] + 0.1).powi(2), false);
    assert_minimum(&model, [0.5, -0.1]);
}

#[test]
fn a_variable_at_its_bound_is_made_up_for_by_the_other() {
    assert_minimum(&fitted(valley(1.2, -0.8), true), [1.0, -0.6]);
}

#[test]
fn the_principal_axes_follow_a_diagonal_population() {
    let (space, points) = (square(), [[-0.8, -0.8], [0.8, 0.8], [0.01, -0.01], [-0.01, 0.01]]);
    let mut basis = Basis::new(&space, false).unwrap();
    assert!(!basis.is_ready());
    basis.update(&space, &points.each_ref().map(|x| &x[..]), 0);
    assert!(basis.is_ready() && basis.is_consistent(&space));
    assert!(basis.axes.iter().all(|cell| (cell * cell - 0.5).abs() < 1e-12));
}
