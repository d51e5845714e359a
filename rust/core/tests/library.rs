//! The crate as its users see it.

use differo::{
    Domain, Evaluations, Optimizer, Options, Space, Stop, Variable, algorithms::Algorithm,
};

/// Minimises the squares, where the coordinates of `limited` must stay below 0.5.
fn finish(optimizer: &mut Optimizer, limited: &[usize]) {
    while !optimizer.done() {
        let batch = optimizer.ask().unwrap();
        let values: Vec<f64> = batch.points().map(|x| x.iter().map(|v| v * v).sum()).collect();
        let excess = |x: &[f64]| limited.iter().map(|&j| x[j] - 0.5).collect::<Vec<_>>();
        let inequalities: Vec<f64> = batch.points().flat_map(excess).collect();
        let results = Evaluations { values: &values, inequalities: &inequalities, equalities: &[] };
        optimizer.tell(&batch.ids, results).unwrap();
    }
}

#[test]
fn every_algorithm_solves_a_mixed_problem() {
    let domains = [
        Domain::Real { low: -3.0, high: 5.0, log: false, step: None },
        Domain::Integer { low: -9, high: 9, log: false, step: 1 },
    ];
    let space = Space::new(domains.map(|domain| Variable { name: None, domain }).to_vec()).unwrap();
    for algorithm in Algorithm::all() {
        let mut options = Options::new(5000);
        (options.algorithm, options.target) = (algorithm, Some(1e-6));
        let mut optimizer = Optimizer::new(space.clone(), options).unwrap();
        finish(&mut optimizer, &[0]);
        assert_eq!(optimizer.stop_reason(), Some(Stop::Target), "{:?}", optimizer.options());
    }
}

/// Python wrote these files, and reads them in its own tests.
#[test]
fn snapshots_from_python_go_on_in_rust() {
    // The first release had no `gde3`.
    for algorithm in Algorithm::all().into_iter().filter(|algorithm| algorithm.name() != "gde3") {
        let folder =
            concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/compatibility/files/snapshots-v1");
        let bytes = std::fs::read(format!("{folder}/{}.differo", algorithm.name())).unwrap();
        let mut optimizer = Optimizer::from_bytes(&bytes).unwrap();
        let current = optimizer.to_bytes();
        assert_eq!(Optimizer::from_bytes(&current).unwrap().to_bytes(), current);
        assert_eq!(optimizer.space().variables()[3].name.as_deref(), Some("core"));
        assert_eq!(optimizer.pending().ids.len(), 3);
        finish(&mut optimizer, &[1, 5]);
        assert_eq!(optimizer.evaluations(), 300);
    }
}

#[test]
fn a_line_is_fitted_with_the_textbook_errors() {
    let misfit =
        |p: &[f64]| [(-1.0, 0.0), (0.0, 2.0), (1.0, 1.0)].map(|(t, y)| p[0] + p[1] * t - y);
    let space = Space::from_bounds(&[(-5.0, 5.0); 2]).unwrap();
    let mut optimizer = Optimizer::new(space, Options::new(30)).unwrap();
    optimizer.add_residuals(&[2.0, 2.0], &misfit(&[2.0, 2.0])).unwrap();
    while !optimizer.done() {
        let batch = optimizer.ask().unwrap();
        let residuals: Vec<f64> = batch.points().flat_map(misfit).collect();
        optimizer.tell_residuals(&batch.ids, &residuals).unwrap();
    }
    let covariance = optimizer.uncertainty().unwrap().covariance;
    let found = [optimizer.residuals().unwrap(), &covariance].concat();
    let expected = [0.5, -1.0, 0.5, 0.5, 0.0, 0.0, 0.75];
    assert!(found.len() == 7 && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5));
}
